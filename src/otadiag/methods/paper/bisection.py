"""The paper's three-phase bisection (Section IV). It trusts every answer.

Phase I narrows both edges together until a cut passes through the fault. Phase II then finds the
first edge, and phase III the last.

The paper leaves out the answers that one rectangle can't give. In phases II and III, only the side
that holds the edge in question is heeded. If both sides seem to work in phase I, the one that fits
worse is kept. Either adds a note to the result. The paper also assumes that there is a fault: here
there is none if none shows in 0− and 0+, nor in the first cut.
"""

from dataclasses import dataclass

import numpy as np

from otadiag.methods.paper.detector import (
    IMPOSSIBLE_ANSWERS,
    Axis,
    Misfits,
    coverage,
    initialise,
)
from otadiag.methods.search import Guess, Rectangle
from otadiag.model.arrays import Real
from otadiag.model.calibration import Calibration
from otadiag.model.plan import Plan


@dataclass
class Bounds:
    """Where one edge may still be, both ends included."""

    lower: int
    upper: int

    @property
    def is_open(self) -> bool:
        return self.lower < self.upper

    @property
    def middle(self) -> int:
        """The last line before the cut."""
        return (self.lower + self.upper) // 2

    def keep(self, cut: int, *, before: bool) -> None:
        if before:
            self.upper = cut
        else:
            self.lower = cut + 1

    def distribution(self, lines: int) -> Real:
        chances = np.zeros(lines)
        chances[self.lower : self.upper + 1] = 1 / (self.upper - self.lower + 1)
        return chances


class Bisection:
    """The fault's first and last line along one axis."""

    def __init__(self, lines: int) -> None:
        self.lines = lines
        self.first, self.last = Bounds(0, lines - 1), Bounds(0, lines - 1)
        self.contradicted = False

    @property
    def is_open(self) -> bool:
        return self.first.is_open or self.last.is_open

    @property
    def phase(self) -> str:
        if self.first == self.last:
            return "I"
        return "II" if self.first.is_open else "III"

    @property
    def cut(self) -> int:
        """The last line before the next boundary."""
        return (self.first if self.first.is_open else self.last).middle

    @property
    def coverage(self) -> Real:
        return coverage(self.first.distribution(self.lines), self.last.distribution(self.lines))

    def update(self, misfits: Misfits) -> None:
        """Take the answer for `cut`, the band being the lines up to it."""
        cut, phase = self.cut, self.phase
        fault_before, fault_after = misfits.inside > 1, misfits.outside > 1
        if phase == "I":
            if not (fault_before or fault_after):
                # The fault has to be somewhere: take the side that fits worse.
                self.contradicted = True
                fault_before = misfits.inside >= misfits.outside
                fault_after = not fault_before
            self.first.keep(cut, before=fault_before)
            self.last.keep(cut, before=not fault_after)
        elif phase == "II":
            self.contradicted |= not fault_after
            self.first.keep(cut, before=fault_before)
        else:
            self.contradicted |= not fault_before
            self.last.keep(cut, before=not fault_after)


def bisect(calibration: Calibration, rng: np.random.Generator) -> Plan[Guess]:
    """Halve the bounds on the columns, then on the rows."""
    detector = yield from initialise(calibration)
    rows, columns = map(Bisection, calibration.panel.shape)
    for axis, search in ((Axis.COLUMNS, columns), (Axis.ROWS, rows)):
        while search.is_open:
            detector.belief = np.outer(rows.coverage, columns.coverage)
            band = np.arange(search.lines) <= search.cut
            misfits = yield from detector.test(axis, band, f"{axis.name.lower()} {search.phase}")
            if not detector.heard_a_fault:
                return Guess(None)
            search.update(misfits)
    if not detector.heard_a_fault:
        return Guess(None)
    return Guess(
        Rectangle(columns.first.lower, columns.last.lower, rows.first.lower, rows.last.lower),
        caveat=IMPOSSIBLE_ANSWERS if rows.contradicted or columns.contradicted else None,
    )
