"""What a method is: a generator that yields requests and is sent readings."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from otadiag.model.arrays import Mask, Pattern, Reading, Real
from otadiag.model.calibration import Calibration


@dataclass(frozen=True, eq=False)
class Request:
    """A pattern to read, with what a display may show meanwhile."""

    pattern: Pattern
    phase: str
    belief: Real | None = None
    """[row, column]: how likely each element is to be defective, whenever that has changed."""
    slots_left: int | None = None


_Outcome = TypeVar("_Outcome")
Plan = Generator[Request, Reading, _Outcome]


def overhear(plan: Plan[_Outcome], listen: Callable[[Reading], Reading]) -> Plan[_Outcome]:
    """`plan`, with each reading passed through `listen` first."""
    try:
        request = next(plan)
        while True:
            request = plan.send(listen((yield request)))
    except StopIteration as finished:
        outcome: _Outcome = finished.value
        return outcome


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
