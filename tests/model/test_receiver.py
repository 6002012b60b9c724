import numpy as np
import pytest

from otadiag.model.arrays import complex_normal
from otadiag.model.receiver import has_clipped, has_frozen, looks_like_power, rounding_step


@pytest.fixture
def readings():
    return 5 * complex_normal(np.random.default_rng(0), 200, 1)


def test_a_sound_receiver_is_not_blamed(readings):
    assert not has_clipped(readings)
    assert not has_frozen(readings)
    assert not looks_like_power(readings)
    assert rounding_step(readings) < 1e-2


def test_clipping_of_either_axis_or_of_the_magnitude_shows(readings):
    assert has_clipped(readings.real.clip(max=5) + 1j * readings.imag)
    assert has_clipped(readings.real + 1j * readings.imag.clip(min=-5))
    assert has_clipped(readings * np.minimum(7 / abs(readings), 1))


def test_rounding_is_measured_and_is_neither_clipping_nor_a_freeze(readings):
    rounded = np.round(readings * 2) / 2
    rounded[50:58], rounded[120:123] = rounded[50], rounded[120]
    assert rounding_step(rounded) == pytest.approx(0.5)
    assert not has_clipped(rounded)
    assert not has_frozen(rounded)


def test_two_patterns_in_turn_that_read_alike_each_time_are_not_clipping(readings):
    readings[:24] = np.tile([[-50], [50]], (12, 1))
    assert not has_clipped(readings)


def test_a_freeze_shows_and_is_not_clipping(readings):
    readings[50:58] = readings.real.max()
    assert has_frozen(readings)
    assert not has_clipped(readings)


def test_watts_and_decibels_look_like_power(readings):
    assert looks_like_power(abs(readings) ** 2 + 0j)
    assert looks_like_power(20 * np.log10(abs(readings)) - 60 + 0j)
    assert not looks_like_power(readings.real + 0j)
