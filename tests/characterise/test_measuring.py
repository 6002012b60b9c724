import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.characterise.design import Design
from otadiag.characterise.measuring import solve_sweep
from otadiag.characterise.repeats import drift_rate, noise_of
from otadiag.model.arrays import complex_normal


def played(design, responses, rng, noise=0.1, rate=0):
    times = np.arange(len(design), dtype=float)
    field = 20 + np.where(design.is_high(), 1, -1) @ responses
    return (field * np.exp(rate * times) + noise * complex_normal(rng, len(times)))[:, None]


def solved(design, readings):
    return solve_sweep(design, readings, np.arange(len(design), dtype=float), np.zeros(1, complex))


@given(st.integers(1, 70), st.integers(0, 999))
def test_a_noiseless_sweep_gives_every_response(count, seed):
    rng = np.random.default_rng(seed)
    design, responses = Design.draw(count, count + 8, rng), complex_normal(rng, count)
    found = solved(design, played(design, responses, rng, noise=0))
    assert found.responses[:, 0] == pytest.approx(responses, abs=1e-6)


@pytest.mark.parametrize("rate", [0, 1e-3, 2e-3j])
def test_the_stated_variance_is_the_real_one(rate):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(60):
        design, responses = Design.draw(30, 60, rng), complex_normal(rng, 30)
        found = solved(design, played(design, responses, rng, noise=0.5, rate=rate))
        at_mid_run = responses * np.exp(rate * (len(design) - 1) / 2)
        ratios.append(np.mean(abs(found.responses[:, 0] - at_mid_run) ** 2 / found.variances))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_the_tail_of_jitter_is_not_taken_for_outliers():
    """Each one that is left out adds error to the responses, and hides it from their variance."""
    rng, marked = np.random.default_rng(0), []
    for _ in range(10):
        design = Design.draw(100, 150, rng)
        readings = 200 + played(design, complex_normal(rng, 100), rng)
        readings *= np.exp(0.02j * rng.standard_normal(readings.shape))
        marked.append(solved(design, readings).doubtful_slots.sum())
    assert sum(marked) <= 1
    readings[17] *= np.exp(0.4j)
    assert solved(design, readings).doubtful_slots[17]


def test_an_outlier_is_marked():
    rng = np.random.default_rng(2)
    design = Design.draw(30, 44, rng)
    readings = played(design, complex_normal(rng, 30), rng)
    readings[17] += 8
    assert np.flatnonzero(solved(design, readings).doubtful_slots).tolist() == [17]


def repeats(rng, jitter=0.0, rate=0.0, wild=0.0):
    """Of a field of 45, with a noise power of 0.01."""
    gains = np.exp(1j * jitter * rng.standard_normal(24) + rate * np.arange(24))
    return (45 * gains + 0.1 * complex_normal(rng, 24) + wild * (np.arange(24) == 9))[:, None]


@pytest.mark.parametrize("bench", [{}, {"jitter": 0.3}, {"rate": 0.02j}, {"wild": 60}], ids=str)
def test_repeats_give_the_noise_apart_from_other_errors(bench):
    rng = np.random.default_rng(0)
    found = [noise_of(repeats(rng, **bench)) for _ in range(200)]
    assert np.mean(found) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("rate", [2e-3, 0.02j])
def test_repeats_give_the_drift_despite_a_wild_reading(rate):
    found = drift_rate(repeats(np.random.default_rng(0), rate=rate, wild=60))
    assert found == pytest.approx([rate], abs=3e-4)


def test_jitter_is_seldom_taken_for_drift():
    rng = np.random.default_rng(0)
    assert np.mean([drift_rate(repeats(rng, jitter=0.1)).any() for _ in range(200)]) < 0.02
