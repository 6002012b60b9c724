"""A bench's noise and drift, from repeats of a pattern."""

import numpy as np

from otadiag.characterise.drift import RATE_SIGMAS
from otadiag.characterise.statistics import (
    MEDIAN_POWER,
    TINY,
    complex_median,
    far_from_the_rest,
    rounding_power,
)
from otadiag.model.arrays import Complex, Real, power


def noise_of(repeats: Complex) -> Real:
    """[channel]: its power, from `repeats` [slot, channel]. Jitter spares their amplitudes."""
    changes = np.diff(abs(repeats), axis=0)
    noise: Real = (changes[~far_from_the_rest(changes + 0j)] ** 2).mean(axis=0)
    return noise + rounding_power(repeats)


def drift_rate(repeats: Complex) -> Complex:
    """[channel]: the median over all pairs of repeats, or zero if that is within its own error."""
    first, later = np.triu_indices(len(repeats), 1)
    rates = np.log((repeats[later] + TINY) / (repeats[first] + TINY)) / (later - first)[:, None]
    rate = complex_median(rates)
    variance = np.median(power(rates - rate), axis=0) / MEDIAN_POWER / len(repeats)
    clear: Complex = rate * (power(rate) > RATE_SIGMAS**2 * 2 * variance)
    return clear
