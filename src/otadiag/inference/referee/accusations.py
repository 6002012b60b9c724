"""Winnings against "it is sound". They count only while working elements are heard too."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from otadiag.inference.forecast import Precision
from otadiag.model.arrays import Complex, Integer, Real, Rows, direction

RIPE, HEARD = 40.0, 0.5  # the controls' signal to noise, and the share of it that they must show
AXES = np.exp(1j * np.pi * np.arange(4) / 4)


@dataclass(frozen=True, eq=False)
class Accusations(Rows):
    """Arrays are [toss, ...]."""

    pairs: Integer
    elements: Integer
    slots: Integer
    floors: Real
    """The least response of a sound element, as it was taken to be."""
    turns: Real
    winnings: Real
    """[..., sector]."""

    @classmethod
    def none(cls, sectors: int) -> Self:
        none = np.zeros(0, int)
        return cls(none, none, none, 1.0 * none, 1.0 * none, np.zeros((0, sectors)))


class Witnesses:
    """A receiver that froze or clipped, or a source that died, silences the controls as well."""

    def __init__(self, none: Accusations) -> None:
        self._pending = self._none = none
        self._heard = np.zeros((2, len(AXES)))

    def add(
        self, placed: Accusations, known: Complex, seen: Complex, precision: Precision
    ) -> Accusations:
        """What is now settled. The controls' tosses have responses `known`, and showed `seen`."""
        along = precision(known)
        nearness = (direction(along)[..., None] * AXES.conj()).real ** 8
        heard = (np.array([seen, known]) * along.conj()).real
        self._heard += np.nan_to_num(heard[..., None] * nearness).sum(axis=(1, 2))
        shown, due = self._heard
        if known.size:
            self._pending += placed
            if due.max() < RIPE:
                return self._none
            placed, self._pending, self._heard = self._pending, self._none, 0 * self._heard
        if not known.size or (shown < HEARD * due)[due > RIPE / 4].any():
            # Losses stay, so that choosing among the slots can never raise the winnings.
            placed.winnings.clip(max=0, out=placed.winnings)
        return placed
