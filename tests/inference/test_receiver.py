import numpy as np
import pytest

from otadiag.inference.receiver import (
    Selection,
    frozen_reading,
    has_clipped,
    looks_like_power,
    rounding_step,
)
from tests.characterise.blocks import gaussian


@pytest.fixture
def readings():
    return 5 * gaussian(np.random.default_rng(0), 200, 1)


def test_a_sound_receiver_is_not_blamed(readings):
    assert not has_clipped(readings)
    assert not looks_like_power(readings)
    assert frozen_reading(readings, noise_power=0.01) is None


def test_clipping_of_either_axis_or_of_the_magnitude_shows(readings):
    assert has_clipped(readings.real.clip(max=5) + 1j * readings.imag)
    assert has_clipped(readings.real + 1j * readings.imag.clip(min=-5))
    assert has_clipped(readings * np.minimum(7 / abs(readings), 1))


def test_rounding_is_measured_and_is_neither_clipping_nor_a_freeze(readings):
    rounded = np.round(readings * 2) / 2
    rounded[50:53] = rounded[50]
    assert rounding_step(rounded, error_power=1) == pytest.approx(0.5)
    assert not has_clipped(rounded)
    assert frozen_reading(rounded, noise_power=0.05) is None


def test_a_freeze_shows(readings):
    readings[50:58] = readings[50]
    assert frozen_reading(readings, noise_power=0.01) == readings[50]


def test_watts_and_decibels_look_like_power(readings):
    assert looks_like_power(abs(readings) ** 2 + 0j)
    assert looks_like_power(20 * np.log10(abs(readings)) - 60 + 0j)
    assert not looks_like_power(readings.real + 0j)


def test_a_noisy_channel_is_left_out_and_the_rest_are_scaled_alike():
    signals = gaussian(np.random.default_rng(1), 50, 3) * [1, 1, 1000]
    selection = Selection.of(signals, noise=np.array([0.01, 100, 1e4]))
    assert selection.kept.tolist() == [0, 2]
    first, last = (abs(selection(signals)) ** 2).mean(axis=0)
    assert first == pytest.approx(last, rel=0.3)
