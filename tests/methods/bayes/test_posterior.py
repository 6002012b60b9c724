"""The fast arithmetic against the plain one, on panels small enough for both."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otadiag.methods.bayes import posterior as posterior_module
from otadiag.methods.bayes import rectangles
from otadiag.methods.bayes.model import Model
from otadiag.methods.bayes.posterior import Posterior
from otadiag.model.arrays import complex_normal, power
from otadiag.model.presets import ideal_panel
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit

shapes = st.tuples(st.integers(1, 6), st.integers(1, 6))


def every_rectangle(shape):
    spans = product(*(combinations(range(lines + 1), 2) for lines in shape))
    return np.array([(0, 0, 0, 0), *(down + across for down, across in spans)]).T


def as_set(edges):
    return set(map(tuple, edges.T.tolist()))


def play_random_patterns(unit, calibration, slots, rng, after_each=lambda model: None):
    model, panel = Model(calibration), calibration.panel
    patterns, readings = rng.choice([-1.0, 1.0], (slots, panel.size)), []
    for slot, signs in enumerate(patterns):
        unit.apply(panel.widest_pair.pattern(signs.reshape(panel.shape) > 0))
        readings.append(unit.read())
        (model.add if slot else model.start)(signs, readings[-1])
        after_each(model)
    return model, patterns, np.array(readings)


def follow(unit, slots):
    """The posterior after some random patterns, with the patterns and readings."""
    posteriors = []

    def update(model):
        if posteriors:
            posteriors[0].update()
        else:
            posteriors.append(Posterior(model))

    calibration, rng = unit.scene.nominal_calibration(), np.random.default_rng(0)
    _, patterns, readings = play_random_patterns(unit, calibration, slots, rng, update)
    return posteriors[0], patterns, readings


@given(shape=shapes)
@settings(max_examples=20)
def test_the_prior_sums_to_one_with_half_on_healthy(shape):
    prior = np.exp(rectangles.log_prior(every_rectangle(shape), shape))
    assert len(prior) == rectangles.count(shape) + 1
    assert (prior[0], prior.sum()) == pytest.approx((0.5, 1))


@given(shape=shapes, margin=st.floats(0.5, 40), most=st.integers(1, 500), seed=st.integers(0, 99))
@settings(max_examples=60)
def test_a_pass_keeps_exactly_the_best_rectangles(shape, margin, most, seed):
    rng, edges = np.random.default_rng(seed), every_rectangle(shape)
    values, target = complex_normal(rng, *shape, 3), 3 * complex_normal(rng, 3)
    sums = rectangles.masks(edges, shape) @ values.reshape(-1, 3)
    scores = rectangles.log_prior(edges, shape) - power(sums - target).sum(axis=1)
    best = [i for i in np.argsort(-scores)[:most] if scores[i] >= scores.max() - margin]

    prefix = rectangles.prefix_sums(values)
    assert rectangles.sums_over(edges, prefix) == pytest.approx(sums)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rectangles, "BLOCK_ENTRIES", 60)
        kept = rectangles.best_rectangles(prefix, target, margin, most)
    assert as_set(kept) == as_set(edges[:, best])


def test_the_posterior_is_that_of_the_readings_less_their_mean():
    scene = paper_scene(4, panel=ideal_panel(5, 4), antennas=2, snr_db=-8)
    posterior, patterns, readings = follow(SimulatedUnit(scene, "2x2"), slots=7)

    edges, shape = every_rectangle(scene.panel.shape), scene.panel.shape
    responses = scene.nominal_calibration().responses(scene.panel.widest_pair).reshape(-1, 2)
    stuck = rectangles.masks(edges, shape)
    residuals = readings - (~stuck[:, None] * patterns) @ responses
    misfits = power(residuals - residuals.mean(axis=1, keepdims=True)).sum(axis=(1, 2))
    odds = np.exp(rectangles.log_prior(edges, shape) - misfits / scene.noise_power)
    assert 0.05 < posterior.confidence < 0.95
    assert posterior.confidence == pytest.approx(odds.max() / odds.sum(), abs=1e-3)
    assert posterior.belief().ravel() == pytest.approx(odds @ stuck / odds.sum(), abs=1e-3)


def test_a_rectangle_that_fell_off_the_shortlist_comes_back(monkeypatch):
    monkeypatch.setattr(posterior_module, "LONGEST_SHORTLIST", 3)
    unit = SimulatedUnit(paper_scene(1, panel=ideal_panel(10, 10), antennas=1, snr_db=0), "3x3")
    posterior, *_ = follow(unit, slots=28)
    assert posterior.settled
    assert (posterior.best.mask((10, 10)) == unit.scene.panel.mask(unit.faults.stuck)).all()


def test_errors_drawn_from_the_model_come_out_white():
    scene = paper_scene(panel=ideal_panel(4, 3), antennas=1, snr_db=25, spread=0.1)
    calibration, rng = scene.nominal_calibration(), np.random.default_rng(0)

    def mean_power(told):
        units = [SimulatedUnit(scene, serial=serial) for serial in range(60)]
        return np.mean([power(play_random_patterns(u, told, 9, rng)[0].residuals) for u in units])

    # A little under 1, as the model also allows for errors of gain and tilt that this scene lacks.
    assert 0.7 < mean_power(calibration) < 1.05
    assert mean_power(replace(calibration, tolerance=0)) > 10
