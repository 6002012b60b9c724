"""Winnings against "it is sound" count only where working elements were heard beside them."""

import numpy as np
import pytest

from otadiag.inference.forecast import Precision
from otadiag.inference.referee.accusations import RIPE, Accusations, Witnesses


def settled(witnesses, winnings, due=0.0, share=1.0):
    """What counts after a block whose one control, if it has any, shows a `share` of `due`."""
    each = np.zeros(len(winnings), int)
    placed = Accusations(each, each, each, 1.0 * each, 1.0 * each, np.c_[winnings])
    known = np.ones((int(due > 0), 1), complex)
    precision = Precision(due * known.real, 0 * known)
    return witnesses.add(placed, known, share * known, precision).winnings.ravel().tolist()


@pytest.fixture
def witnesses():
    return Witnesses(Accusations.none(1))


def test_winnings_wait_until_the_controls_have_been_heard(witnesses):
    assert settled(witnesses, [0.5, -0.2], due=0.6 * RIPE) == []
    assert settled(witnesses, [0.3], due=0.6 * RIPE) == [0.5, -0.2, 0.3]


def test_only_losses_count_if_the_controls_fell_silent_too(witnesses):
    assert settled(witnesses, [0.5, -0.2], due=0.6 * RIPE, share=0) == []
    assert settled(witnesses, [0.3], due=0.6 * RIPE, share=0.8) == [0, -0.2, 0]
    assert settled(witnesses, [0.4], due=2 * RIPE) == [0.4]


def test_a_block_with_no_control_forfeits_only_its_own_winnings(witnesses):
    assert settled(witnesses, [0.5], due=0.6 * RIPE) == []
    assert settled(witnesses, [0.4, -0.1]) == [0, -0.1]
    assert settled(witnesses, [0.3], due=0.6 * RIPE) == [0.5, 0.3]
