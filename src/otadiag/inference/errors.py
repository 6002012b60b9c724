"""How large each kind of error is on a bench, from a run's first few slots."""

from dataclasses import dataclass

import numpy as np

from otadiag.inference.gain import RATE_SIGMAS, steady_repeats
from otadiag.inference.statistics import (
    MEDIAN_POWER,
    TINY,
    complex_median,
    far_from_the_rest,
    rounding_power,
    total_power,
)
from otadiag.model.arrays import Complex, Real, power

JITTER_OVER_NOISE = 8.0
SEEN_SNR = 9.0
TROUBLING = 0.1  # of an element's power
STEERED = 0.4  # of the sum of all responses: how strong a field the held elements can cancel


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchErrors:
    """Powers are those of one reading."""

    noise: Real
    """[channel]."""
    jitter: float
    """In radians²."""
    rate: Complex
    """[channel]: the change of the log gain a slot."""
    signal: Real
    """[channel]: of a random pattern, the sum of all the elements' powers."""
    coupling: float
    """What a linear model leaves of a random pattern, over the signal."""

    @property
    def scatter(self) -> float:
        """The relative variance of a response between backgrounds. Both of a pair feel coupling."""
        return 2 * self.coupling

    @property
    def tolerable_field(self) -> float:
        """The field's power up to which its jitter hardly adds to the noise."""
        return float(JITTER_OVER_NOISE * self.noise.sum() / (self.jitter + TINY))

    def jitter_rules(self, readings: Complex, elements: int) -> bool:
        """Whether, on such fields, jitter would hide an element from a sweep of half the panel."""
        error = self.jitter * total_power(readings).mean()
        length = max(elements / 2, SEEN_SNR * self.noise.sum() * elements / self.signal.sum())
        return bool(SEEN_SNR * error > length * self.signal.sum() / elements)

    def jitter_matters(self, readings: Complex, elements: int) -> bool:
        """Whether such fields would have to be cancelled for a retest."""
        return self._troubles(float(total_power(readings).mean()), TROUBLING / elements)

    def jitter_remains(self, direct: Complex, elements: int) -> bool:
        """Whether it would still outweigh an element, with the direct path cancelled as far as the
        panel can."""
        reach = STEERED * np.sqrt(elements * self.signal)
        return self._troubles(power((abs(direct) - reach).clip(min=0)).sum(), 1 / elements)

    def _troubles(self, field_power: float, share: float) -> bool:
        """Whether its jitter is well over the noise, and over this share of the signal."""
        over_signal = self.jitter * field_power > share * self.signal.sum()
        return bool(over_signal and field_power > self.tolerable_field)

    def unavoidable(self, field_power: float) -> float:
        """The error of a reading that no choice of elements lessens."""
        return float(self.noise.sum() + self.jitter * field_power)


def measure_errors(repeats: Complex, opposites: Complex) -> BenchErrors:
    """`repeats` is [repeat, pattern, channel], for two patterns in turn. `opposites` follows it,
    as [pattern, 2, channel]: each a random pattern and then its opposite.

    The linear part changes sign between opposites, and the coupling of pairs does not.
    """
    channels, floor = repeats.shape[-1], rounding_power(repeats)
    rate = drift_rate(repeats)
    steady = steady_repeats(np.concatenate([repeats, opposites]), rate)
    repeats, opposites = steady[: len(repeats)], steady[len(repeats) :]

    field = complex_median(repeats)
    # Phases go by each pattern's own, or a loud one's jitter would pass for outliers.
    amplitudes = abs(repeats) - np.median(abs(repeats), axis=0)
    turns = np.angle((repeats * field.conj()).sum(axis=2, keepdims=True))
    slipped = np.column_stack([far_from_the_rest(own) for own in turns.swapaxes(0, 1)])
    usual = ~far_from_the_rest(amplitudes.reshape(-1, channels)) & ~slipped.ravel()
    field, readings = np.tile(field, (len(repeats), 1))[usual], repeats.reshape(-1, channels)[usual]
    along = np.mean((abs(readings) - abs(field)) ** 2, axis=0)
    across = power(readings - field).mean(axis=0) - along
    noise = 2 * np.minimum(along, (along + across) / 2) + floor
    jitter = max(np.sum((across - along) / noise), 0) / (
        np.mean(power(field), 0) @ (1 / noise) + TINY
    )

    odd, even = np.diff(opposites, axis=1)[:, 0] / 2, opposites.mean(axis=1)
    usual = ~far_from_the_rest(even)  # a wild reading spoils both parts, and shows best in this
    usual |= usual.sum() < 2
    unsteady = (noise + jitter * np.median(power(opposites), axis=(0, 1))) / 2
    signal = np.maximum(power(odd[usual]).mean(axis=0) - unsteady, floor)
    nonlinear = np.var(even[usual], axis=0, ddof=1) - unsteady
    weight = 1 / (noise + signal)
    coupling = max(nonlinear @ weight, 0) / ((signal + unsteady) @ weight)
    return BenchErrors(noise=noise, jitter=jitter, rate=rate, signal=signal, coupling=coupling)


def drift_rate(repeats: Complex) -> Complex:
    """[channel]: the median over all pairs of repeats, or zero if that is within its own error.

    It is taken from the steadiest of the patterns, as an element may flicker in another.
    """
    if len(repeats) < 2:
        return np.zeros(repeats.shape[-1], complex)
    patterns = repeats.shape[1]
    first, later = np.triu_indices(len(repeats), 1)
    logs = np.log((repeats[later] + TINY) / (repeats[first] + TINY))
    rates = (logs / (patterns * (later - first))[:, None, None]).astype(complex)
    rate = complex_median(rates)
    variance = np.median(power(rates - rate), axis=0) / MEDIAN_POWER / len(repeats)
    clear = rate * (power(rate) > RATE_SIGMAS**2 * 2 * variance)
    steadier: Complex = np.take_along_axis(clear, variance.argmin(axis=0)[None], axis=0)[0]
    return steadier
