import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.model.arrays import complex_normal, power
from otadiag_drivers.radio.pilot import PEAK, PERIOD, WAVEFORM, fit_pilot

PILOT_ENERGY = power(WAVEFORM).sum()


def capture(gains, delay, periods=2):
    shift = np.exp(-2j * np.pi * np.fft.fftfreq(PERIOD) * delay)
    return np.outer(gains, np.tile(np.fft.ifft(np.fft.fft(WAVEFORM) * shift), periods))


def errors_over_noise(gains, trials=300):
    """[trial, antenna], in units of the noise that a known delay would leave."""
    rng = np.random.default_rng(0)
    noise = np.sqrt(PILOT_ENERGY) * complex_normal(rng, trials, len(gains), PERIOD)
    fits = [fit_pilot(capture(gains, rng.uniform(0, PERIOD), 1) + n) for n in noise]
    return np.array([fit.gains for fit in fits]) - gains


def test_the_pilot_fits_the_dac_with_a_low_crest_factor():
    assert np.abs(WAVEFORM).max() == pytest.approx(PEAK, abs=1e-4)
    assert PEAK**2 / power(WAVEFORM).mean() < 2.5


@given(st.floats(0, PERIOD), st.floats(-np.pi, np.pi), st.floats(-6, 0))
def test_gain_and_sign_hold_at_any_delay(delay, phase, exponent):
    gains = 10**exponent * np.exp(1j * phase) * np.array([1, -0.3j])
    assert fit_pilot(capture(gains, delay)).gains == pytest.approx(gains, rel=1e-4)


@given(st.floats(0, PERIOD), st.floats(-np.pi, np.pi))
def test_dc_offset_and_iq_imbalance_leave_the_gain_alone(delay, phase):
    gain = 0.01 * np.exp(1j * phase)
    clean = capture([gain], delay)
    assert fit_pilot(clean + 0.03 * clean.conj() + 0.02 - 0.005j).gains == pytest.approx(
        [gain], rel=1e-4
    )


def test_a_clear_pilot_loses_nothing_to_the_unknown_delay():
    assert power(errors_over_noise([30j])).mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("level", [0, 1, 2, 3, 5])
def test_near_a_null_the_error_stays_near_the_noise(level):
    assert np.sqrt(power(errors_over_noise([level])).mean()) < 2.2


def test_a_faint_antenna_takes_its_delay_from_a_loud_one():
    faint = errors_over_noise([30, 1j])[:, 1]
    assert abs(faint.mean()) < 0.15
    assert power(faint).mean() == pytest.approx(1, abs=0.2)


def test_silence_reads_zero():
    fit = fit_pilot(np.zeros((1, PERIOD), complex))
    assert (fit.gains[0], fit.snr) == (0, 0)
