"""Each element's response, as its tosses show it.

The coin times the rest of the reading is the response plus an error that is as likely to have
either sign. So its mean is the response, whatever was guessed of the other elements.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from otadiag.inference.forecast import FINEST, WILD, Precision
from otadiag.model.arrays import TINY, Complex, Integer, Mask, Real, dot, power

BROAD, BLIND = 0.3, 0.05  # the precision of knowing nothing, and its share of a one-sided view's
SCATTER = 0.03  # the variance of a response between surroundings
RESPONDS = 12.0  # a response's power over its error's, on one channel
FAINTEST = sqrt(RESPONDS * FINEST)  # of an average response; no smaller one is ever seen to respond


@dataclass(frozen=True, eq=False)
class Measured:
    """Arrays are [pair, element, channel]."""

    sums: Complex
    precision: Precision
    guessed: Complex
    """The latest guess. It stands in for what no toss has shown, as across the field."""
    scatter: Real | float = 0.0
    """[pair, element]: the variance that is left of its response's change with its surroundings."""

    @cached_property
    def shown(self) -> Complex:
        """With nothing in the directions that were not seen."""
        return self._about(0 * self.guessed)

    @cached_property
    def responses(self) -> Complex:
        return self._about(self.guessed)

    @cached_property
    def sizes(self) -> Real:
        """[pair, element]."""
        return np.sqrt(dot(self.shown, self.shown))

    @cached_property
    def errors(self) -> Real:
        """[pair, element]: the standard error of a size."""
        told = dot(self.precision(self.shown), self.shown) / (self.sizes**2 + TINY)
        errors: Real = 1 / np.sqrt(np.maximum(told, self.precision.even.min(axis=-1)) + TINY)
        return errors

    @cached_property
    def doubts(self) -> Real:
        """[pair, element]: how much larger it may be, in its least seen direction and elsewhere."""
        least = (self.precision.even - abs(self.precision.odd)).min(axis=-1) + BROAD
        whole = self._about(0 * self.guessed, blind=0)  # `shown` has less of what lies across
        doubts: Real = np.sqrt(1 / least + self.scatter) + np.sqrt(dot(whole, whole)) - self.sizes
        return doubts

    @cached_property
    def responds(self) -> Mask:
        """[pair, element]. This is no proof: it only says whose response is worth using."""
        return dot(self.shown, self.sums) > RESPONDS * sqrt(self.sums.shape[-1])

    def _about(self, centre: Complex, blind: float = BLIND) -> Complex:
        even, odd = self.precision.even, self.precision.odd
        even, pull = even + BROAD + blind * abs(odd), self.sums - self.precision(centre)
        solved: Complex = centre + (even * pull - odd * pull.conj()) / (even**2 - abs(odd) ** 2)
        return solved


class Tally:
    """Sums [surroundings, pair, element, channel], kept apart by the neighbours' levels.

    Coupling makes a response depend on those, and the planner dwells where it is weak. So each
    of the surroundings counts about alike, however often it was tossed in.
    """

    def __init__(self, *shape: int) -> None:
        self._sums, self._odd = np.zeros((2, *shape), complex)
        self._even, self._guessed = np.zeros(shape), np.zeros(shape[1:], complex)

    def add(
        self, at: tuple[Integer, ...], seen: Complex, guess: Complex, precision: Precision
    ) -> None:
        """`at` has each toss's place in the sums, and `seen` its coin times the rest."""
        miss = seen - guess
        far = np.minimum(dot(precision(miss), miss), dot(miss, miss) / SCATTER)
        tame = np.minimum(WILD**2 / (far[:, None] + TINY), 1)
        usable = np.isfinite(seen + precision.even + precision.odd + tame).all(axis=1)
        at, parts = tuple(a[usable] for a in at), (precision(seen), precision.even, precision.odd)
        for total, part in zip((self._sums, self._even, self._odd), parts, strict=True):
            np.add.at(total, at, (tame * part)[usable])
        self._guessed[at[1:]] = guess[usable]

    def measured(self, moves: Mask) -> Measured:
        """`moves` is [pair, element]: whether it seems to. If not, they make no difference."""
        told = self._even.sum(axis=-1, keepdims=True)
        share = 1 / (1 + told * SCATTER * moves[..., None])
        weight = (share * told).sum(axis=0)
        share *= weight / ((share**2 * told).sum(axis=0) + FINEST * weight**2 + TINY)
        sums, even, odd = ((share * a).sum(axis=0) for a in (self._sums, self._even, self._odd))
        found = Measured(sums, Precision(even, odd), self._guessed.copy())
        left = self._sums - Precision(self._even, self._odd)(found.responses)
        parts = share * told / (even.sum(axis=-1, keepdims=True) + TINY)
        weights = found.responds[..., None] * parts / (told**2 + 1 / SCATTER**2)
        due = (weights * (1 - parts) * 2 * (self._even**2 + power(self._odd))).sum()
        scatter = max((weights * (power(left) - 2 * self._even)).sum() / (due + TINY), 0)
        return replace(found, scatter=scatter * (parts**2).sum(axis=(0, 3)))
