"""What each element is shown as, on every map."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from otadiag.model.arrays import Integer, Real
from otadiag.model.panel import Element, Panel
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.report.kinds import WORDINGS, by_kind

CLEAR_BELOW = 0.005  # probabilities of being defective
DOUBTFUL_ABOVE = 0.5
LIKELY_ABOVE = 0.99


class Mark(IntEnum):
    """In rising order of concern: where elements share a cell, the highest shows."""

    UNPOPULATED = 0
    CLEAR = 1
    UNDECIDED = 2
    WEAK = 3
    SUSPECT = 4
    LOST_BIT = 5
    INTERMITTENT = 6
    BRIDGED = 7
    WRONG_STATE = 8
    REVERSED = 9
    FAINT = 10
    STUCK = 11

    @property
    def is_defect(self) -> bool:
        return self > Mark.SUSPECT


SYMBOLS = dict(zip(Mark, "o.-w?BI=SRFX", strict=True))
MEANINGS = {
    Mark.UNPOPULATED: "no element",
    Mark.CLEAR: "no fault found",
    Mark.UNDECIDED: "undecided",
    Mark.WEAK: "weak",
    Mark.SUSPECT: "suspect",
    **{Mark[kind.name]: WORDINGS[kind].name for kind in FaultKind},
}
MEANINGS_SO_FAR = MEANINGS | {
    Mark.CLEAR: "likely working",
    Mark.SUSPECT: "doubtful",
    Mark.STUCK: "likely defective",
}
COLOURS = {
    Mark.UNPOPULATED: "#ffffff",
    Mark.CLEAR: "#e4efe7",
    Mark.UNDECIDED: "#d9dce1",
    Mark.WEAK: "#8ec5f0",
    Mark.SUSPECT: "#f7c948",
    Mark.LOST_BIT: "#8e3aa8",
    Mark.INTERMITTENT: "#6d4c2f",
    Mark.BRIDGED: "#2b2f36",
    Mark.WRONG_STATE: "#c2187a",
    Mark.REVERSED: "#283c9c",
    Mark.FAINT: "#c85a00",
    Mark.STUCK: "#c62828",
}


def marks_of(result: Result) -> Integer:
    """[row, column]: each element's `Mark`."""
    marks = np.full(result.panel.shape, Mark.CLEAR, np.uint8)
    if result.verdict == Verdict.INCONCLUSIVE:
        marks[~(result.probability < CLEAR_BELOW)] = Mark.UNDECIDED
    elif result.verdict == Verdict.DEFECTIVE:
        marks[np.isnan(result.probability)] = Mark.UNDECIDED
    marks[result.panel.mask(result.weak)] = Mark.WEAK
    marks[result.panel.mask(result.suspects)] = Mark.SUSPECT
    known = marks_of_faults(result.panel, result.faults)
    return np.where(known == Mark.CLEAR, marks, known)


def marks_of_faults(panel: Panel, faults: Mapping[Element, FaultKind]) -> Integer:
    marks = np.where(panel.populated, Mark.CLEAR, Mark.UNPOPULATED).astype(np.uint8)
    for kind, elements in by_kind(faults).items():
        marks[panel.mask(elements)] = Mark[FaultKind(kind).name]
    return marks


def marks_of_belief(panel: Panel, belief: Real) -> Integer:
    """The same for a search under way. NaN is undecided."""
    return np.select(
        [~panel.populated, belief > LIKELY_ABOVE, belief > DOUBTFUL_ABOVE, belief < CLEAR_BELOW],
        [Mark.UNPOPULATED, Mark.STUCK, Mark.SUSPECT, Mark.CLEAR],
        Mark.UNDECIDED,
    )


def marks_in(marks: Integer) -> list[Mark]:
    """Those that a legend must explain, worst first."""
    return [Mark(value) for value in np.unique(marks)[::-1]]
