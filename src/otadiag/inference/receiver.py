"""What the readings say of the receiver: which channels to keep, and whether it is sound."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from otadiag.inference.risks import FALSE_FREEZE
from otadiag.inference.statistics import TINY, far_from_the_rest, rounding_power
from otadiag.model.arrays import Complex, Integer, Real, power

MOST_CHANNELS = 8
MODEL_FLOOR = 0.01  # of an element's power; at high SNR it makes channels count alike
OWN_NOISE = 0.06  # of a channel's noise; with less, the rest is taken to be shared
WORTH_KEEPING = 0.05  # of what the best channel tells
STEP_POWER_OVER_ERROR = 12.0  # rounding to a step q adds at least q²/12 to a reading's error
RAIL_READINGS, RAIL_EXCESS = 6, 3.0


@dataclass(frozen=True, eq=False)
class Selection:
    """The channels that carry signal, each scaled by its own error."""

    kept: Integer
    scales: Real
    mixing: Complex | None = None
    """[channel, channel]: whitens them together, if they share most of their noise."""

    @classmethod
    def of(cls, signals: Complex, noise: Real, most: int = MOST_CHANNELS) -> Self:
        """`signals` [sample, channel] are elements' responses, or any mixtures of them.

        Each pick is the channel that tells most beyond what those before it have told.
        """
        error = noise + MODEL_FLOOR * power(signals).mean(axis=0) + TINY
        left = signals / np.sqrt(error * len(signals))
        told: dict[int, float] = {}
        while len(told) < min(len(noise), most):
            snr = power(left).sum(axis=0)
            snr[list(told)] = -1
            best = int(snr.argmax())
            if told and np.log1p(snr[best]) < WORTH_KEEPING * np.log1p(max(told.values())):
                break
            told[best], pick = snr[best], left[:, best]
            learnt = (1 - 1 / np.sqrt(1 + snr[best])) / (snr[best] + TINY)
            left = left - learnt * np.outer(pick, pick.conj() @ left)
        kept = np.array(sorted(told))
        return cls(kept, 1 / np.sqrt(error[kept]))

    def only(self, index: int) -> Self:
        return replace(self, kept=self.kept[[index]], scales=self.scales[[index]], mixing=None)

    def whitened(self, repeats: Complex, noise: Real, element_power: float) -> Self:
        """Together, if that lowers the `noise` [channel] by far, as it does against interference.

        `repeats` [repeat, pattern, channel] are steady, and already selected. Other channels are
        left apart, as a calibration's fit and the checks of the receiver do best on those.
        """
        # Differences keep what the channels share, which a median of each would not.
        deviation = np.diff(repeats, axis=0).reshape(-1, len(noise)) / np.sqrt(2)
        deviation = deviation[~far_from_the_rest(deviation)]
        covariance = deviation.T @ deviation.conj() / len(deviation)
        strengths, modes = np.linalg.eigh(covariance)
        strengths = strengths.clip(min=0) + MODEL_FLOOR * element_power
        if len(noise) == 1 or strengths[: len(noise) // 2].mean() > OWN_NOISE * noise.mean():
            return self
        # The symmetric root changes each channel least.
        return replace(self, mixing=((modes / np.sqrt(strengths)) @ modes.conj().T).T)

    def __call__(self, values: Complex) -> Complex:
        selected: Complex = values[..., self.kept] * self.scales
        return selected if self.mixing is None else selected @ self.mixing


def rounding_step(readings: Complex, error_power: float) -> float:
    """The receiver resolves at least this, given the error of a reading of a random pattern."""
    gaps = np.diff(np.sort(_axes(readings), axis=0), axis=0)
    finest = gaps[gaps > np.sqrt(rounding_power(readings))].min(initial=np.inf)
    return float(min(finest, np.sqrt(STEP_POWER_OVER_ERROR * error_power)))


def frozen_reading(readings: Complex, noise_power: float) -> Complex | None:
    """One that repeats exactly for longer than a receiver with such noise could."""
    if noise_power <= STEP_POWER_OVER_ERROR * rounding_power(readings):
        return None
    changes = np.flatnonzero(np.r_[True, np.diff(readings, axis=0).any(axis=1), True])
    chance = min(rounding_step(readings, noise_power) / np.sqrt(noise_power), 1)
    runs = np.diff(changes)
    return readings[changes[runs.argmax()]] if chance ** (runs.max() - 1) < FALSE_FREEZE else None


def is_extreme(reading: Complex, readings: Complex) -> bool:
    """Whether many different readings came, and none beyond this one on any axis."""
    axes, own = _axes(readings), _axes(reading[None])
    at_end = (own == axes.max(axis=0)) | (own == axes.min(axis=0))
    return bool(at_end.all() and len(np.unique(readings, axis=0)) > RAIL_READINGS**2)


def has_clipped(readings: Complex) -> bool:
    """Whether readings of many different patterns pile up at the end of their range."""
    changed = readings[np.r_[True, np.diff(readings, axis=0).any(axis=1)]]
    for values in np.hstack([_axes(changed), abs(changed)]).T:
        levels, counts = np.unique(values.astype(np.float32), return_counts=True)
        rails = counts[[0, -1]][levels[[0, -1]] != 0].max(initial=0)
        if (
            len(levels) > 2
            and np.median(counts) == 1
            and rails >= max(RAIL_READINGS, RAIL_EXCESS * counts[1:-1].max())
        ):
            return True
    return False


def looks_like_power(readings: Complex) -> bool:
    """All real, and of one sign: watts or decibels."""
    return not readings.imag.any() and bool(
        np.all(readings.real >= 0) or np.all(readings.real <= 0)
    )


def _axes(readings: Complex) -> Real:
    return np.hstack([readings.real, readings.imag])
