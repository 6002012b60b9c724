"""What a run's first slots show of the bench, and whether it is still the same bench later.

They are the paper's 0− and 0+, and a few random patterns, all repeated. Those random ones are the
markers. They come again now and then, and no evidence counts until they have read as before.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from otadiag.inference.forecast import JUMP, Errors
from otadiag.inference.mixing import mixtures, typical
from otadiag.model.arrays import TINY, Complex, Integer, Pattern, Real, power

MARKERS = 5
LEAST_JUMP = 4e-4  # of an element's power: a repeat's least error
LEAST_SLIP = 2.5  # elements, so that a dropout is seldom taken for a slip


@dataclass(frozen=True, eq=False, kw_only=True)
class Opening:
    """Values are those of a few mixtures of the channels, in which an element gives about 1."""

    kept: Integer
    """The receiver's channels that are used."""
    mixing: Complex
    """[kept channel, mixture]."""
    levels: Real
    """[mixture]: an average element's power."""
    noise: Real
    jitter: float
    rate: float
    """The radians by which the phase turns in a slot."""
    slope: float
    """The variance of that."""
    loudest: float
    steadiest: Errors
    """Those of a repeat, with no element dropping out."""
    steadier: int | None = None
    """0 or 1, for 0− or 0+, once they have been repeated at length."""
    markers: Pattern
    raw: Complex
    """[marker, kept channel]."""
    references: Complex
    """[marker, repeat, mixture]."""
    scatter: Real
    """The power of a repeat's error in amplitude, and as a whole."""

    @classmethod
    def of(cls, patterns: Pattern, readings: Complex, phased: bool, elements: int) -> Self:
        """0− and 0+ in turn, and then each marker twice. `readings` is [slot, channel]."""
        _, first, which = np.unique(patterns, axis=0, return_index=True, return_inverse=True)
        groups = [np.flatnonzero(which.ravel() == index) for index in np.argsort(first)]
        earlier, later = np.hstack([(group[:-1], group[1:]) for group in groups])
        marked = groups[2:] if len(groups) > 3 else groups  # a tiny panel has few patterns
        twice = np.array([group[[0, -1]] for group in marked])
        values = readings / (scale := np.median(abs(readings), axis=0).max() or 1.0)
        # Of a marker's two readings, the more ordinary counts.
        centre = np.median(values[twice].real, (0, 1)) + 1j * np.median(values[twice].imag, (0, 1))
        once = twice[np.arange(len(twice)), power(values[twice] - centre).sum(2).argmin(axis=1)]
        # Dropouts spare 0− or 0+, and must not pass for interference.
        uniform = [np.diff(values[group], axis=0) for group in groups[:2]]
        steadier = min(uniform, key=lambda changes: typical(power(changes).sum(axis=1)))
        changes = steadier if len(steadier) > MARKERS else values[later] - values[earlier]
        kept, mixing = mixtures(values[once], changes, phased)

        mixed = values[:, kept] @ mixing
        rate, slope = _turning(mixed[earlier, 0], mixed[later, 0], later - earlier)
        back = np.exp(-1j * rate * np.arange(len(mixed)))[:, None]
        mixed, raw = mixed * back, readings[:, kept] * back
        noise = typical((abs(mixed[later]) - abs(mixed[earlier])) ** 2 / 2)
        spread = mixed[once].var(axis=0, ddof=len(once) > 1) * (2 - phased)
        levels = np.maximum(spread - noise, spread / 20 + noise / 10) / elements + TINY
        unit, (now, then) = np.sqrt(levels[0]), mixed[[later, earlier], 0]
        turns = float(typical(np.angle(now * then.conj()) ** 2 / 2))
        from_noise = np.median(noise[0] / (power(now) + noise[0] + TINY))
        jitter = max(turns - from_noise, turns / 100, TINY) if phased else np.inf
        steadiest = (noise + LEAST_JUMP * levels) / unit**2
        return cls(
            kept=kept,
            mixing=mixing / scale / unit,
            levels=levels / unit**2,
            noise=2 * noise / unit**2 + 1e-6,
            jitter=jitter,
            rate=rate,
            slope=slope,
            loudest=30 * np.median(abs(mixed[:, 0])) / unit + 5 * elements,
            steadiest=Errors(steadiest, steadiest, np.full(len(noise), jitter)),
            markers=patterns[once],
            raw=raw[once],
            references=mixed[twice] / unit,
            scatter=np.array([noise[0], typical(power(now - then) / 2)]) / unit**2,
        )

    def with_repeats(self, mixed: Complex) -> Self:
        """With the noise of many more 0− and 0+. Dropouts must not pass for it.

        They spare one of the two, or leave some repeats far closer than noise would.
        """
        readings = mixed.reshape(-1, 2, mixed.shape[1])
        first, second = np.triu_indices(len(readings), 1)
        squares = (abs(readings[first]) - abs(readings[second])) ** 2 / 2
        each = typical(squares[second - first == 1])
        closest = np.quantile(squares, 0.1, axis=(0, 1)) / 0.0158  # that of a Gaussian
        noise = np.min([self.noise / 2, 2 * each.min(axis=0), 5 * closest], axis=0)
        noise = noise + LEAST_JUMP * self.levels
        turns = typical(np.angle(readings[1:, :, 0] * readings[:-1, :, 0].conj()) ** 2 / 2)
        jitter = min(self.jitter, 2 * turns.min() + TINY) if self.jitter < np.inf else np.inf
        steadiest = Errors(noise, noise, np.full(len(noise), jitter))
        # Nor must frames that slipped between the markers, which can't show in 0− or 0+.
        louder = power(self.references[..., 0]).mean() / (power(readings[..., 0]).mean() + TINY)
        whole = typical(power(np.diff(readings[..., 0], axis=0))).max()
        scatter = self.scatter.clip(max=np.array([2 * each[:, 0].max(), whole]) * max(louder, 1))
        return replace(
            self, steadiest=steadiest, steadier=int(each[:, 0].argmin()), scatter=scatter
        )

    def mixed(self, readings: Complex, times: Real) -> Complex:
        back = np.exp(-1j * self.rate * times)[:, None]
        mixed: Complex = readings[:, self.kept] @ self.mixing * back
        return mixed / np.maximum(abs(mixed) / self.loudest, 1)

    @property
    def is_consistent(self) -> bool:
        """Whether the markers' second readings agree with their first."""
        first = replace(self, references=self.references[:, [0, 0]])
        return first.gains(self.markers, self.references[:, 1]) is not None

    def gains(self, patterns: Pattern, mixed: Complex) -> Complex | None:
        """[mixture]: the receiver's since the opening. None if these markers do not read as then.

        A board whose frames have slipped sets other patterns, a frozen receiver reads alike, and
        a dead source gives nothing. Among all the markers, one reading may be a wild one.
        """
        which = (patterns[:, None] == self.markers).all(axis=2).argmax(axis=1)
        references = self.references[which]
        # So may either of a marker's first two readings.
        scale = np.median(abs(mixed[:, 0]) / (abs(references[..., 0]).mean(axis=1) + TINY))
        nearer = abs(scale * abs(references[..., 0]) - abs(mixed[:, :1])).argmin(axis=1)
        before, slots = references[np.arange(len(mixed)), nearer], np.arange(len(mixed))
        for wild in range(-1, len(mixed) * (len(mixed) >= MARKERS)):
            now, then = mixed[slots != wild], before[slots != wild]
            gains: Complex = (then.conj() * now).sum(axis=0) / (power(then).sum(axis=0) + TINY)
            now, then = now[:, 0], then[:, 0]
            size = abs(then) @ abs(now) / (power(then).sum() + TINY)
            misses = [(abs(now) - size * abs(then)) ** 2, power(now - gains[0] * then)]
            allowed = JUMP**2 * self.scatter * (1 + size**2) + (size * LEAST_SLIP) ** 2
            if (np.max(misses, axis=1) <= allowed).all() and gains.all() and size > 0.1:
                return gains
        return None


def _turning(first: Complex, again: Complex, gaps: Integer) -> tuple[float, float]:
    """The rate at which the phase turns, if it is clear, and the variance that is left."""
    turns = np.angle(again * first.conj())
    squares = (turns / gaps - np.median(turns / gaps)) ** 2
    usual = squares <= 25 * typical(squares)
    weights = usual * gaps * np.minimum(power(first) / (np.median(power(first)) + TINY), 1)
    rate = weights @ turns / (weights @ gaps + TINY)
    variance = ((weights * (turns - rate * gaps)) ** 2).sum() / (weights @ gaps + TINY) ** 2 * 2
    return float(rate * (rate**2 > 9 * variance)), float(min(9 * variance, 4e-4))
