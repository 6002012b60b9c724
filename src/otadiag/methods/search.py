"""What a search for one rectangle is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Mask, Real
from otadiag.model.calibration import Calibration
from otadiag.model.plan import Plan


@dataclass(frozen=True)
class Rectangle:
    """Array indices from 0, both ends included."""

    left: int
    right: int
    top: int
    bottom: int

    def mask(self, shape: tuple[int, int]) -> Mask:
        mask = np.zeros(shape, bool)
        mask[self.top : self.bottom + 1, self.left : self.right + 1] = True
        return mask


@dataclass(frozen=True, eq=False)
class Guess:
    """A rectangle search's answer, before any confirmation. None is "no fault"."""

    rectangle: Rectangle | None
    confidence: float | None = None
    probability: Real | None = None
    """[row, column]: each element's posterior probability of being stuck."""
    caveat: str | None = None
    """One sentence, if the search saw that its own assumptions did not hold."""


Search = Callable[[Calibration, np.random.Generator], Plan[Guess]]
"""Looks for one rectangle, in a bounded number of slots. The calibration has a positive noise
power, and its gain is the receiver's present one to within a few percent."""
