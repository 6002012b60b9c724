"""The tests of one or two elements that need no model."""

import numpy as np
import pytest

from otadiag.inference.closeup import is_bridged, two_valued_surprise
from otadiag.inference.risks import Criteria, nats
from tests.inference.blocks import gaussian


@pytest.mark.parametrize("count", [4, 9, 24])
def test_jitter_falls_into_two_camps_no_more_often_than_stated(count):
    jittering = 100 + 1j * np.random.default_rng(0).standard_normal((2000, count, 1))
    surprises = np.array([two_valued_surprise(repeats, 1, 0) for repeats in jittering])
    assert np.mean(surprises > nats(0.05)) <= 0.06


def test_a_flicker_does_and_one_outlier_or_a_rounding_step_does_not():
    noise = 0.1 * gaussian(np.random.default_rng(0), 9, 1)
    flicker, outlier = (100 + noise + 2 * (np.arange(9)[:, None] < jumps) for jumps in (4, 1))
    assert two_valued_surprise(flicker, 1, 0, ignored=1) > nats(1e-3)
    assert two_valued_surprise(outlier, 1, 0, ignored=1) == 0
    assert two_valued_surprise(flicker, 1, least_error=2**2 / 4) < 0


@pytest.mark.parametrize(
    ("corners", "bridged"),
    [
        pytest.param((0, 0, 0, 1), True, id="wired AND"),
        pytest.param((0, 1, 1, 1), True, id="wired OR"),
        pytest.param((0, 0, 0, 0.35), True, id="two that nearly cancel"),
        pytest.param((0, 1, 1j, 1 + 1j), False, id="both work"),
        pytest.param((0, 1, 0, 1), False, id="one is stuck"),
        pytest.param((0, 0, 0, 0), False, id="both are stuck"),
    ],
)
def test_four_combinations_settle_a_bridge(corners, bridged):
    noise = 0.05 * gaussian(np.random.default_rng(0), 12, 4, 1)
    readings = 100 + np.array(corners)[:, None] + noise
    assert is_bridged(readings, 1, 0, Criteria()) == bridged
