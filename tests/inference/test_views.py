"""Responses from amplitudes, on a linear panel whose fields are known exactly."""

from dataclasses import replace

import numpy as np
import pytest

from otadiag.inference.golden import mean_of_surveys
from otadiag.inference.measuring import Estimates
from otadiag.inference.views import Views, quadrature
from tests.inference.blocks import gaussian

GROUPS = np.arange(120).reshape(6, -1)
NOISE = 0.05


def views_of(responses, turns, rng, direct=12):
    """Every group on a field at about each of `turns`, with the true phases."""
    held, groups = [], [group for _ in turns for group in GROUPS]
    for turn in turns:
        for group in GROUPS:
            signs = np.sign((responses * np.exp(-1j * turn)).real)
            signs[rng.random(len(signs)) < 0.15] *= -1
            signs[group] = 0
            held.append(signs)
    fields = direct + np.array(held) @ responses
    element, sweep = np.concatenate(groups), np.arange(len(groups)).repeat(GROUPS.shape[1])
    parts = (responses[element] * np.exp(-1j * np.angle(fields))[sweep]).real
    rows = Estimates(
        element=element,
        response=(parts + NOISE * rng.standard_normal(len(parts)))[:, None] + 0j,
        variance=np.full(len(parts), NOISE**2),
        channels=np.full(len(parts), 0.5),
        spare=np.full(len(parts), 50.0),
        is_control=np.zeros(len(parts), bool),
    )
    return Views(
        rows=rows, sweep=sweep, held=np.array(held), amplitudes=abs(fields), phases=np.angle(fields)
    )


def unit_responses(rng):
    return np.exp(2j * np.pi * rng.random(GROUPS.size))


def error_power(found, true):
    """Relative, whatever their common phase."""
    return 2 * (1 - abs(np.vdot(found, true)) / np.linalg.norm(found) / np.linalg.norm(true))


@pytest.mark.parametrize("apart", [np.pi / 2, np.pi / 4])
def test_two_views_give_the_responses_with_honest_errors(apart):
    rng = np.random.default_rng(0)
    true = unit_responses(rng)
    views = views_of(true, [0, apart], rng, direct=0)
    rows, between = views.estimates(), np.diff(views.phases.reshape(2, -1), axis=0)
    errors = abs(rows.response[:, 0] - true) ** 2
    assert errors.mean() == pytest.approx(np.mean(2 * NOISE**2 / np.sin(between) ** 2), rel=0.35)
    assert np.mean(errors / rows.variance) == pytest.approx(1, abs=0.35)


def test_one_view_is_blind_across_its_field():
    rng = np.random.default_rng(0)
    views = views_of(unit_responses(rng), [0.5], rng)
    seen, axis = views.blindest(0)
    assert seen == pytest.approx(0, abs=1e-9)
    assert np.cos(axis - views.phases[0]) == pytest.approx(0, abs=1e-9)
    assert views.blindest(0, axis)[0] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_phases_that_were_guessed_badly_are_fitted(seed):
    rng = np.random.default_rng(seed)
    true = unit_responses(rng)
    views = views_of(true, [0, np.pi / 2], rng)
    guessed = replace(views, phases=np.repeat([0, 0.5], len(GROUPS)))
    assert error_power(guessed.responses(), true) > 0.1
    assert error_power(guessed.with_fitted_phases(0 * true).responses(), true) < 0.03


def test_fringes_give_the_part_across_the_field():
    rows, columns = np.mgrid[:16, :16]
    phase = 0.9 * columns + 0.4 * rows + 0.01 * (columns - 8) ** 2
    guess = quadrature(np.cos(phase))
    assert abs(np.corrcoef(guess.ravel(), np.sin(phase).ravel())[0, 1]) > 0.9


def test_surveys_are_averaged_whatever_their_phase_and_a_stray_one_is_left_out():
    rng = np.random.default_rng(0)
    true, error = unit_responses(rng), 0.1
    first, second, third = true + error * gaussian(rng, 3, len(true))
    surveys = np.array([unit_responses(rng), first, 1j * second, -third.conj()])
    mean, foretold = mean_of_surveys(surveys)
    measured = min(error_power(mean, true), error_power(mean.conj(), true))
    assert measured == pytest.approx(error**2 / 3, rel=0.3)
    assert foretold == pytest.approx(measured, rel=0.4)
