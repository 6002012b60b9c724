"""The cyclic pilot, and the complex gain with which a capture holds it.

A capture starts at an unknown delay τ into the cycle, so tone k arrives as h·exp(−jω_k τ). The
tones lie evenly about the carrier, so an error in τ costs a little amplitude but no phase. They
are contiguous, so only one τ in a cycle fits: two tones alone would leave the sign of h open.
"""

from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Complex, Real, frozen, power

PERIOD = 256  # samples
TONES_A_SIDE = 64
PEAK = 0.5  # of full scale, which leaves room for the interpolation filters
DAC_COUNTS = 2**15  # at full scale
DELAYS_A_SAMPLE = 4
NEWTON_STEPS = 2

# The carrier's own bin is left out: it holds the receiver's DC offset and the LO's leakage.
_BINS = np.r_[-TONES_A_SIDE:0, 1 : TONES_A_SIDE + 1]
_OMEGA = 2 * np.pi * _BINS / PERIOD
# A chirp keeps the crest factor low. At this rate Σ X[k]·X[−k] = 0, so that the image from I/Q
# imbalance is orthogonal to the pilot.
_TONES = np.exp(1j * np.pi * _BINS**2 / (2 * TONES_A_SIDE + 2))


def _waveform() -> Complex:
    samples = np.exp(1j * np.outer(np.arange(PERIOD), _OMEGA)) @ _TONES
    counts: Complex = np.round(samples * PEAK * DAC_COUNTS / np.abs(samples).max())
    return frozen(counts / DAC_COUNTS)


WAVEFORM = _waveform()
_SENT = np.fft.fft(WAVEFORM)[_BINS]


@dataclass(frozen=True, eq=False)
class Fit:
    gains: Complex
    """[antenna]: what is received over what is sent."""
    snr: float
    """The pilot's power over the noise of the fit, summed over the antennas."""


def fit_pilot(samples: Complex) -> Fit:
    """Fit [antenna, sample], in whole periods, with one delay for all antennas."""
    period = samples.reshape(len(samples), -1, PERIOD).mean(axis=1)
    response = np.fft.fft(period)[:, _BINS] / _SENT
    aligned = response * np.exp(1j * _OMEGA * _best_delay(response))
    noise_power = max(float(aligned.var(axis=1).mean()) / len(_BINS), np.finfo(float).eps ** 2)

    # Near a null the best delay is a peak of the noise. Averaging over all delays, each by its
    # likelihood, keeps the error at the level of the noise. A clear pilot leaves only the best.
    gains = _gains_by_delay(aligned)
    snr: Real = power(gains).sum(axis=0) / noise_power
    likelihood = np.exp(snr - snr.max())
    return Fit(gains @ likelihood / likelihood.sum(), float(snr.max()))


def _gains_by_delay(response: Complex) -> Complex:
    """[antenna, delay]: the gain that fits best at each delay on a grid."""
    spectrum = np.zeros((len(response), PERIOD * DELAYS_A_SAMPLE), complex)
    spectrum[:, _BINS] = response / len(_BINS)
    return np.fft.ifft(spectrum, norm="forward")


def _best_delay(response: Complex) -> float:
    """In samples: the maximum of Σ|h(τ)|², from the grid and then by Newton's method."""
    delay = int(power(_gains_by_delay(response)).sum(axis=0).argmax()) / DELAYS_A_SAMPLE
    for _ in range(NEWTON_STEPS):
        aligned = response * np.exp(1j * _OMEGA * delay)
        h, dh, d2h = aligned.sum(axis=1), aligned @ (1j * _OMEGA), aligned @ -(_OMEGA**2)
        slope = np.vdot(h, dh).real
        curvature = np.vdot(dh, dh).real + np.vdot(h, d2h).real
        if abs(slope) < -curvature / DELAYS_A_SAMPLE:  # a maximum, within a step of the grid
            delay -= slope / curvature
    return delay
