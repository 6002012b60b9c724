"""What each element is shown as, on every map."""

from enum import IntEnum

import numpy as np

from otadiag.model.arrays import Integer, Real
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.report.kinds import WORDINGS, by_kind

CLEAR_BELOW = 0.005  # probabilities of being defective
DOUBTFUL_ABOVE = 0.5
LIKELY_ABOVE = 0.99


class Mark(IntEnum):
    """In rising order of concern: where elements share a cell, the highest shows."""

    CLEAR = 0
    UNDECIDED = 1
    WEAK = 2
    SUSPECT = 3
    LOST_BIT = 4
    INTERMITTENT = 5
    BRIDGED = 6
    WRONG_STATE = 7
    REVERSED = 8
    FAINT = 9
    STUCK = 10

    @property
    def is_defect(self) -> bool:
        return self > Mark.SUSPECT


SYMBOLS = dict(zip(Mark, ".-w?BI=SRFX", strict=True))
MEANINGS = {
    Mark.CLEAR: "no fault found",
    Mark.UNDECIDED: "undecided",
    Mark.WEAK: "weak",
    Mark.SUSPECT: "suspect",
    **{Mark[kind.name]: WORDINGS[kind].name for kind in FaultKind},
}
MEANINGS_SO_FAR = MEANINGS | {
    Mark.CLEAR: "clear",
    Mark.SUSPECT: "doubtful",
    Mark.STUCK: "likely defective",
}
COLOURS = {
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
    for mark, elements in (
        (Mark.WEAK, result.weak),
        (Mark.SUSPECT, result.suspects),
        *((Mark[FaultKind(kind).name], at) for kind, at in by_kind(result.faults).items()),
    ):
        marks[result.panel.mask(elements)] = mark
    return marks


def marks_of_belief(belief: Real) -> Integer:
    """The same for a search under way. NaN is undecided."""
    return np.select(
        [belief > LIKELY_ABOVE, belief > DOUBTFUL_ABOVE, belief < CLEAR_BELOW],
        [Mark.STUCK, Mark.SUSPECT, Mark.CLEAR],
        Mark.UNDECIDED,
    )


def marks_in(marks: Integer) -> list[Mark]:
    """Those that a legend must explain, worst first."""
    return [Mark(value) for value in np.unique(marks)[::-1]]
