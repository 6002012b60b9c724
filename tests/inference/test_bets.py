"""The step on which every proof rests: against a true claim, a bet's mean factor is at most 1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.inference.forecast import Errors, Precision
from otadiag.inference.referee.bets import STAKE, STRONG, Claims
from otadiag.inference.referee.dropouts import RATE, Jumps, Looks
from otadiag.model.arrays import complex_normal

COUNT = 200
seeds, channels = st.integers(0, 2**32), st.integers(1, 3)


def anything(rng, *shape):
    """Over many orders of magnitude."""
    return complex_normal(rng, *shape) * 10 ** rng.uniform(-3, 3, (shape[0], 1))


def any_precision(rng, *shape):
    even = abs(anything(rng, *shape))
    return Precision(even, even * rng.random(shape) * np.exp(2j * np.pi * rng.random(shape)))


def mean_factor(rng, claims, responses):
    """Over both sides of the coin, for any guess and any error that the coin does not change."""
    guess, error = (anything(rng, *responses.shape) for _ in range(2))
    precision, silent = any_precision(rng, *responses.shape), rng.random(COUNT) < 0.2
    sides = [
        claims.bet(guess, precision, np.full(COUNT, coin), coin * responses + error, silent)
        for coin in (-1.0, 1.0)
    ]
    return np.exp(sides).mean(axis=0)


@given(seeds, channels)
def test_a_bet_on_a_stuck_element_is_exactly_fair(seed, channels):
    stuck = Claims.under(np.zeros(COUNT), channels)
    factors = mean_factor(np.random.default_rng(seed), stuck, np.zeros((COUNT, channels), complex))
    assert factors == pytest.approx(1)


@given(seeds, channels)
def test_no_bet_gains_on_a_response_that_is_under_the_limit(seed, channels):
    rng = np.random.default_rng(seed)
    responses = anything(rng, COUNT, channels)
    limits = np.linalg.norm(responses, axis=1) * rng.choice([1, 1.5], COUNT)
    assert mean_factor(rng, Claims.under(limits, channels), responses).max() <= 1 + 1e-6


@given(seeds, channels)
def test_no_bet_gains_on_a_response_inside_its_sector(seed, channels):
    rng = np.random.default_rng(seed)
    yardstick, first = anything(rng, COUNT, channels), rng.uniform(-np.pi, np.pi, COUNT)
    last, inner = first + rng.uniform(0, np.radians(170), COUNT), rng.random(COUNT)
    sizes = rng.uniform(inner, 0.85 * STRONG)  # the arc is drawn as three chords
    responses = yardstick * (sizes * np.exp(1j * rng.uniform(first, last)))[:, None]
    claims = Claims.sectors(yardstick, first, last, inner)
    assert mean_factor(rng, claims, responses).max() <= 1 + 1e-6


def test_a_good_guess_wins_nearly_a_bit_a_toss():
    response, coins = np.ones((2, 1), complex), np.array([-1.0, 1.0])
    sharp = Precision(np.full((2, 1), 100.0), np.zeros((2, 1), complex))
    won = Claims.under(np.zeros(2), 1).bet(response, sharp, coins, coins[:, None] + 0j, False)
    assert won == pytest.approx(np.log(1 + STAKE))


@pytest.mark.parametrize("bias", [0, 0.7, 1, 2])
def test_looks_seldom_clear_an_element_that_drops_out_wherever_the_strip_is_laid(bias):
    """Each element has a run of its own, in which the guessed field is off by `bias`."""
    rng, risk, errors = np.random.default_rng(0), 0.1, Errors(*np.full((3, 1), 1e-3))
    precision, high = errors.precision(np.ones((40, 1), complex)), np.ones((40, 1, 1), int)
    cleared = []
    for _ in range(100):
        looks = Looks((1, 1), errors)
        misses = bias - 2.0 * (rng.random((40, 1)) < RATE) + 0.03 * complex_normal(rng, 40, 1)
        best = 0
        for some in np.split(np.arange(40), 10):
            looks.add(high[some], np.ones((1, 1, 1), complex), precision[some], misses[some])
            best = max(best, looks.winnings[1, 0, 0])
        cleared.append(best >= np.log(1 / risk))
    assert np.mean(cleared) <= risk + 0.06  # two standard errors


def test_jumps_name_the_element_whose_coin_they_follow_and_no_other():
    rng, jumps = np.random.default_rng(0), Jumps((1, 500), Errors(*np.ones((3, 1))))
    coins = rng.choice([-1, 1], (600, 500))
    jumps.add(
        coins[:, None], (coins[:, 7] > 0) & (rng.random(600) < 0.4) | (rng.random(600) < 0.01)
    )
    assert np.flatnonzero(jumps.proved).tolist() == [7]
