"""The few statistics that these measurements share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from otadiag.model.arrays import Complex, Mask, Real, power

TINY = 1e-150  # stands in for zero under a division or a logarithm
ROUNDING = 1e-9  # relative; the least error granted to a reading, even on a noiseless bench
OUTLIER_POWER = 16.0  # times the median; complex Gaussian error gets there once in 65,000
REAL_OUTLIER_POWER = 40.0  # the same for real error, whose tail is longer
MEDIAN_POWER = np.log(2)  # of complex Gaussian error, over its mean
MEDIAN_DEVIATION = 0.6745  # of a real Gaussian, in sigmas


def total_power(values: Complex) -> Real:
    """Summed over the channels."""
    total: Real = power(values).sum(axis=-1)
    return total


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


def surprise(ratio: ArrayLike, signal_dof: ArrayLike, error_dof: ArrayLike) -> Real:
    """−log of the chance that error alone makes a power `ratio` times its estimate.

    Degrees of freedom count complex values.
    """
    chance = special.fdtrc(np.multiply(2, signal_dof), np.multiply(2, error_dof), ratio)
    nats: Real = -np.log(chance + TINY)
    return nats
