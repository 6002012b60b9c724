import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.characterise.measuring import solve_silence, solve_sweeps
from otadiag.characterise.repeats import measure_errors
from otadiag.characterise.statistics import power_of_weakest_axis
from tests.characterise.blocks import NO_DRIFT, confirmation, gaussian, play, sweep_of_all


@given(st.integers(1, 70), st.integers(0, 999))
def test_a_noiseless_sweep_gives_every_response(count, seed):
    rng = np.random.default_rng(seed)
    responses = gaussian(rng, count)
    played = play(sweep_of_all(count, count + 8, rng), responses, rng, noise=0)
    found = solve_sweeps([played], NO_DRIFT).estimates
    assert found.response[:, 0] == pytest.approx(responses, abs=1e-6)


@pytest.mark.parametrize("rate", [0, 1e-3, 2e-3j])
def test_the_stated_variance_is_the_real_one(rate):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(60):
        responses = gaussian(rng, 30)
        played = play(sweep_of_all(30, 60, rng), responses, rng, noise=0.5, rate=rate)
        found = solve_sweeps([played], NO_DRIFT).estimates
        at_mid_run = responses * np.exp(rate * played.times.mean())
        ratios.append(np.mean(abs(found.response[:, 0] - at_mid_run) ** 2 / found.variance))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_error_alone_surprises_no_more_often_than_it_says():
    rng = np.random.default_rng(1)
    rounds = [play(sweep_of_all(50, 60, rng), np.zeros(50), rng) for _ in range(400)]
    surprises = np.concatenate([solve_sweeps([p], NO_DRIFT).estimates.surprise() for p in rounds])
    for chance in (0.1, 0.01):
        assert chance / 4 < np.mean(surprises > -np.log(chance)) <= chance


def test_an_outlier_is_marked_to_be_read_again():
    rng = np.random.default_rng(2)
    played = play(sweep_of_all(30, 44, rng), gaussian(rng, 30), rng)
    played.readings[17] += 8
    assert np.flatnonzero(solve_sweeps([played], NO_DRIFT).doubtful_slots).tolist() == [17]


def test_a_confirmation_takes_more_suspects_than_it_has_slots():
    rng = np.random.default_rng(3)
    responses = np.append([1, 1j], np.zeros(100))
    found = solve_silence(confirmation(range(2, 102), [0, 1], responses, rng), NO_DRIFT, 0)
    rows = found.estimates
    assert rows[rows.is_control].response[:, 0] == pytest.approx([1, 1j, 1, 1j], abs=0.12)
    assert abs(rows[~rows.is_control].response).max() < 0.12


def test_one_suspect_that_answers_shows_in_the_error_of_all():
    rng = np.random.default_rng(4)
    responses = np.append([1, 1j, 1], np.zeros(20))
    found = solve_silence(confirmation(range(2, 23), [0, 1], responses, rng), NO_DRIFT, 0)
    assert found.error_power == pytest.approx(1, rel=0.5)
    assert abs(found.estimates[found.estimates.element == 2].response).min() > 0.8


def test_readings_on_one_line_have_no_power_across_it():
    along = np.exp(0.7j) * np.array([[1.0], [-2.0]])
    assert power_of_weakest_axis(along) == pytest.approx(0, abs=1e-12)
    assert power_of_weakest_axis(np.array([[2], [1j]])) == pytest.approx(1)


def opening(rng, noise=0.0, jitter=0.0, rate=0.0, coupling=0.0, repeats=200):
    odd, even = gaussian(rng, 200), np.sqrt(coupling) * gaussian(rng, 200)
    fields = np.vstack(
        [np.tile([31, 29], (repeats, 1)), 30 + np.column_stack([even - odd, even + odd])]
    )
    turns = jitter * rng.standard_normal(fields.shape)
    gains = np.exp(1j * turns + rate * np.arange(fields.size).reshape(fields.shape))
    readings = (fields * gains + noise * gaussian(rng, *fields.shape))[..., None]
    return readings[:repeats], readings[repeats:]


def test_the_opening_tells_each_kind_of_error_apart():
    errors = measure_errors(*opening(np.random.default_rng(5), 0.1, 0.005, 1e-3j, 0.3))
    assert errors.noise == pytest.approx([0.01], rel=0.25)
    assert np.sqrt(errors.jitter) == pytest.approx(0.005, rel=0.25)
    assert errors.rate == pytest.approx([1e-3j], abs=1e-5)
    assert errors.signal == pytest.approx([1], rel=0.25)
    assert errors.coupling == pytest.approx(0.3, rel=0.35)


def test_a_few_large_swings_are_signal_and_not_outliers():
    repeats, _ = opening(np.random.default_rng(6), noise=0.01, repeats=9)
    swings = np.array([0.2, 6, -6j, 0.3j, -0.25])[:, None, None] * [[-1], [1]]
    assert measure_errors(repeats, 30 + swings).signal == pytest.approx([14.4], rel=0.02)
