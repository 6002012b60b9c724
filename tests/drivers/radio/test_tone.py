import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.model.arrays import complex_normal
from otadiag_drivers.radio.tone import NOMINAL, REACH, ToneTracker

SAMPLES, NOISE = 4096, 1e-4
BIN = 1 / SAMPLES


def capture(*tones, samples=SAMPLES, seed=0):
    """Each tone is (amplitudes, frequency)."""
    signal = sum(np.outer(a, np.exp(2j * np.pi * f * np.arange(samples))) for a, f in tones)
    signal = signal + 0.02 * signal.conj() + 0.05 - 0.02j
    return signal + NOISE * complex_normal(np.random.default_rng(seed), *signal.shape)


def locked_on(frequency):
    tracker = ToneTracker(SAMPLES)
    tracker.search(capture(([0.1], frequency)), gain=1)
    return tracker


@given(st.floats(-0.97 * REACH, 0.97 * REACH), st.sampled_from([256, 4096, 4352, 16384]))
def test_the_amplitude_is_the_same_at_any_offset(offset, samples):
    signal = capture(([0.1, 0.03j], NOMINAL + offset), samples=samples)
    found = ToneTracker(samples).search(signal, gain=1)
    assert found.is_clear
    assert found.amplitudes == pytest.approx([0.1, 0.03], rel=0.004)
    assert found.frequency == pytest.approx(NOMINAL + offset, abs=1e-4)


def test_noise_and_silence_hold_no_tone():
    tracker = ToneTracker(SAMPLES)
    for signal in (
        np.zeros((1, SAMPLES), complex),
        *(capture(([0], 0), seed=s) for s in range(50)),
    ):
        assert not tracker.search(signal, gain=1).is_clear
    assert tracker.frequency is None


def test_a_null_reads_as_one_bin_of_noise_and_not_as_its_highest_peak():
    tracker = locked_on(0.25)
    powers = [tracker.follow(capture(([0], 0), seed=s), 1).amplitudes ** 2 for s in range(200)]
    assert np.mean(powers) == pytest.approx(1.5 * NOISE**2 / SAMPLES, rel=0.25)


@pytest.mark.parametrize("level", [0, 1e-3])
def test_a_spur_is_not_taken_for_a_faint_tone(level):
    found = locked_on(0.25).follow(capture(([level], 0.25), ([0.005], 0.1)), gain=1)
    assert found.amplitudes == pytest.approx([level], abs=1e-5)


def test_a_spur_found_at_a_null_gives_way_to_the_tone_whatever_the_gain():
    tracker = ToneTracker(SAMPLES)
    tracker.search(capture(([0.2], 0.1)), gain=100)
    tracker.search(capture(([0.002], 0.1), ([0.1], 0.25)), gain=1)
    tracker.search(capture(([0.002], 0.1)), gain=1)
    assert tracker.frequency == pytest.approx(0.25)


@pytest.mark.parametrize("step", [0.3, 3, 4.7, 5.5, 9, 60])
def test_a_tone_that_drifts_or_jumps_is_followed(step):
    tracker = locked_on(0.1)
    for count in range(1, 10):
        found = tracker.follow(capture(([0.05], 0.1 + count * step * BIN)), gain=1)
        assert found.amplitudes == pytest.approx([0.05], rel=1e-3)
