"""The complex gain between what was expected and what is read, and how it drifts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from otadiag.characterise.statistics import TINY, rounding_power
from otadiag.model.arrays import Complex, Real, power

DRIFT, MOST_DRIFT = 1e-3, 0.3  # rms change of the log gain beyond its known rate: a slot, in all
SLOTS_PER_TERM, SPARE_PER_TERM, MOST_TERMS = 200, 6, 8
RATE_SIGMAS = 3.0  # a rate is carried far ahead, so it is changed only for a clear reason
STEPS, SETTLED = 8, 1e-3


def fit_gain(observed: Complex, expected: Complex) -> Complex:
    """[channel]: least squares over the first axis."""
    gain: Complex = (expected.conj() * observed).sum(axis=0) / (power(expected).sum(axis=0) + TINY)
    return gain


def without_drift(readings: Complex, times: Real, rate: Complex) -> Complex:
    """Readings at the gain of their mean time. `rate` is that of the log gain."""
    steady: Complex = readings * np.exp(-np.outer(times - times.mean(), rate))
    return steady


@dataclass(frozen=True, eq=False)
class Drift:
    steady: Complex
    """[slot, channel]: the readings without it."""
    residual: Complex
    rate: Complex
    """[channel]."""
    errors: Complex
    """[slot, channel, term]: how its log gain can be off, for each unit of a reading's error."""


def fit_drift(
    readings: Complex,
    times: Real,
    residual_of: Callable[[Complex], Complex],
    spare: int,
    rate: Complex,
) -> Drift:
    """A polynomial log gain, by Gauss–Newton from a known `rate`.

    `residual_of` takes from values [slot, k] all that steady readings could hold, which leaves
    `spare` degrees of freedom.
    """
    slots, channels = readings.shape
    terms = max(min(1 + slots // SLOTS_PER_TERM, spare // SPARE_PER_TERM, MOST_TERMS), 1)
    half_span = float(np.ptp(times)) / 2 + TINY
    basis = np.polynomial.legendre.legvander((times - times.mean()) / half_span, terms)[:, 1:]
    prior = min(DRIFT * half_span, MOST_DRIFT) ** 2 + TINY
    if rate.any():  # a rate from few slots may be chance
        left = [
            power(residual_of(without_drift(readings, times, r))).sum(axis=0)
            for r in (rate, 0 * rate)
        ]
        rate = rate * (left[0] < 2 * left[1])
    start, coefficients = without_drift(readings, times, rate), np.zeros((channels, terms), complex)
    for step in range(STEPS):
        steady = start * np.exp(-basis @ coefficients.T)
        residual = residual_of(steady)
        slopes = (steady - residual)[..., None] * basis[:, None]
        seen = residual_of(slopes.reshape(slots, -1)).reshape(slopes.shape)
        ridge = (power(residual).sum(axis=0) / spare + rounding_power(readings)) / prior
        gram = np.einsum("tck,tcl->ckl", seen.conj(), seen) + ridge[:, None, None] * np.eye(terms)
        pull = np.einsum("tck,tc->ck", seen.conj(), residual) - ridge[:, None] * coefficients
        change = np.linalg.solve(gram, pull[..., None])[..., 0]
        change /= np.maximum(abs(change).sum(axis=1, keepdims=True), 1)  # a radian at a time
        coefficients += change
        if abs(change).max() < SETTLED or step == STEPS - 1:
            break
    root = np.linalg.inv(np.linalg.cholesky(gram)).conj().mT
    variance = ridge * prior * power(root[:, 0]).sum(axis=1)
    turned = residual * np.exp(-1j * np.angle(steady))
    # Jitter's error lies all on one axis, where it has twice the variance of an even share.
    unevenness = abs(np.sum(turned**2, axis=0)) / (power(turned).sum(axis=0) + TINY)
    is_clear = power(coefficients[:, 0]) > RATE_SIGMAS**2 * variance * (1 + unevenness)
    return Drift(
        steady=steady - np.einsum("tck,ck->tc", slopes, change),
        residual=residual - np.einsum("tck,ck->tc", seen, change),
        rate=rate + coefficients[:, 0] / half_span * is_clear,
        errors=np.einsum("tk,ckl->tcl", basis, root),
    )
