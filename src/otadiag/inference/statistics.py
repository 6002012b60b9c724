"""The few statistics that all inference shares."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from otadiag.model.arrays import Complex, Integer, Mask, Real, power

TINY = 1e-150  # stands in for zero under a division or a logarithm
ROUNDING = 1e-9  # relative; the least error granted to a reading, even on a noiseless bench
OUTLIER_POWER = 16.0  # times the median; complex Gaussian error gets there once in 65,000
REAL_OUTLIER_POWER = 40.0  # the same for real error, whose tail is longer
MEDIAN_POWER = np.log(2)  # of complex Gaussian error, over its mean
MEDIAN_DEVIATION = 0.6745  # of a real Gaussian, in sigmas
LARGEST_NONCENTRALITY = 1e4  # beyond it the exact distribution is slow, and adds nothing
LARGEST_BESSEL = 1e8


def signs(is_high: Mask) -> Real:
    """+1 where high and −1 where low."""
    return np.where(is_high, 1.0, -1.0)


def total_power(values: Complex) -> Real:
    """Summed over the channels."""
    total: Real = power(values).sum(axis=-1)
    return total


def magnitude(values: Complex) -> Real:
    return np.sqrt(total_power(values))


def rounding_power(readings: Complex) -> float:
    return float(ROUNDING**2 * np.median(total_power(readings)) + TINY)


def complex_median(values: Complex) -> Complex:
    median: Complex = np.median(values.real, axis=0) + 1j * np.median(values.imag, axis=0)
    return median


def outlier_bar(readings: Complex) -> float:
    return OUTLIER_POWER if readings.imag.any() else REAL_OUTLIER_POWER


def outliers(deviation_power: Real, floor: float = TINY, bar: float = OUTLIER_POWER) -> Mask:
    return deviation_power > bar * (np.median(deviation_power) + floor)


def far_from_the_rest(readings: Complex, usual: Complex | None = None) -> Mask:
    """[slot]: outliers among readings, judged by those of like patterns."""
    usual = readings if usual is None else usual
    centre = complex_median(usual)
    typical = np.median(total_power(usual - centre)) + rounding_power(centre)
    far: Mask = total_power(readings - centre) > outlier_bar(readings) * typical
    return far


def independent_channels(residual: Complex) -> float:
    """How many channels' worth of independent error there is in [slot, channel], at the least.

    Coupling reaches all channels alike, so more of them don't average it away. Phase jitter lies
    along one line in the complex plane, which is half a channel's worth, with a far longer tail.
    """
    parts = np.hstack([residual.real, residual.imag])
    strengths = np.linalg.eigvalsh(parts.T @ parts)
    return float(strengths.sum() / (2 * strengths[-1])) if strengths[-1] > 0 else 1.0


def surprise(ratio: ArrayLike, signal_dof: ArrayLike, error_dof: ArrayLike) -> Real:
    """−log of the chance that error alone makes a power `ratio` times its estimate.

    Degrees of freedom count complex values.
    """
    chance = special.fdtrc(np.multiply(2, signal_dof), np.multiply(2, error_dof), ratio)
    nats: Real = -np.log(chance + TINY)
    return nats


def combined_chance(surprises: Real, owners: Integer, count: int) -> Real:
    """[owner]: Fisher's combination of each one's independent surprises."""
    tests = np.bincount(owners, minlength=count).clip(min=1)
    chance: Real = special.gammaincc(tests, np.bincount(owners, surprises, count))
    return chance


def chance_of_so_little(observed: Real, true: Real, dof: Real) -> Real:
    """That a signal of power `true` reads as `observed` or less, in unit error on `dof` values."""
    scale = 2 * np.minimum(LARGEST_NONCENTRALITY / (np.maximum(true, observed) + TINY), 1)
    chance: Real = special.chndtr(scale * observed, 2 * dof, scale * true)
    return chance


def log_rice(observed: Real, true: Real, dof: Real) -> Real:
    """The log likelihood of reading the power `observed`, in the terms of `chance_of_so_little`,
    less what does not depend on the signal."""
    overlap = 2 * np.sqrt((observed + TINY) * (true + TINY))
    scaled_bessel = np.log(special.ive(dof - 1, np.minimum(overlap, LARGEST_BESSEL)) + TINY)
    series = scaled_bessel - (dof - 1) * np.log(overlap / 2) + special.gammaln(dof)
    series = np.where(overlap > 1 / LARGEST_BESSEL, series, 0)
    value: Real = series - (np.sqrt(observed) - np.sqrt(true)) ** 2
    return value


def power_of_weakest_axis(values: Complex) -> float:
    """Of [sample, channel] along the line in each channel's complex plane that has least."""
    return float((power(values).sum(axis=0) - abs((values**2).sum(axis=0))).sum() / 2)
