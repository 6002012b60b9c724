"""The few statistics that the methods share. The last axis of an array is the antenna."""

import numpy as np
from scipy import special

from otadiag.model.arrays import Complex, Mask, Real, power

TINY = 1e-150  # stands in for zero under a division or a logarithm
ROUNDING = 1e-9  # relative; the least error granted to a reading, even on a noiseless bench
WILD_POWER = 30.0  # times the median; Gaussian noise gets there once in 10⁹ readings


def total_power(values: Complex) -> Real:
    """Summed over the antennas."""
    total: Real = power(values).sum(axis=-1)
    return total


def magnitude(values: Complex) -> Real:
    return np.sqrt(total_power(values))


def rounding_power(readings: Complex) -> float:
    return float(ROUNDING**2 * total_power(readings).mean() + TINY)


def scatter_matrix(values: Complex) -> Real:
    """Over the real and imaginary parts of each antenna, for `values` [slot, antenna]."""
    parts = np.hstack([values.real, values.imag])
    return parts.T @ parts


def independent_antennas(scatter: Real) -> float:
    """How many antennas' worth of independent error there is, at the least.

    Coupling reaches all antennas alike, so more of them don't average it away. Phase jitter lies
    along one line in the complex plane, which is half an antenna's worth, with a far longer tail.
    """
    strongest = np.linalg.eigvalsh(scatter)[-1]
    return float(np.trace(scatter) / (2 * strongest)) if strongest > 0 else 1.0


def surprise(ratio: Real | float, signal_dof: float, error_dof: float) -> Real:
    """−log of the chance that error alone makes a power `ratio` times its estimate.

    Degrees of freedom count complex values.
    """
    nats: Real = -np.log(special.fdtrc(2 * signal_dof, 2 * error_dof, ratio) + TINY)
    return nats


def wild(deviation_power: Real, floor: float, threshold: float = WILD_POWER) -> Mask:
    """Deviations far beyond the typical one."""
    return deviation_power > threshold * (np.median(deviation_power) + floor)


def complex_median(readings: Complex) -> Complex:
    median: Complex = np.median(readings.real, axis=0) + 1j * np.median(readings.imag, axis=0)
    return median
