"""What each element is shown as, on every map."""

from enum import IntEnum

import numpy as np

from otadiag.model.arrays import Integer, Real
from otadiag.model.result import Result, Verdict

CLEAR_BELOW = 0.005  # probabilities of being stuck
DOUBTFUL_ABOVE = 0.5
LIKELY_ABOVE = 0.99


class Mark(IntEnum):
    """In rising order of concern: where elements share a cell, the highest shows."""

    CLEAR = 0
    UNDECIDED = 1
    WEAK = 2
    SUSPECT = 3
    LOST_BIT = 4
    STUCK = 5


SYMBOLS = dict(zip(Mark, ".-w?BX", strict=True))
MEANINGS = dict(
    zip(
        Mark, ("no fault found", "undecided", "weak", "suspect", "lost a bit", "stuck"), strict=True
    )
)
COLOURS = dict(
    zip(Mark, ("#e4efe7", "#d9dce1", "#8ec5f0", "#f7c948", "#8e3aa8", "#c62828"), strict=True)
)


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
        (Mark.STUCK, result.defective),
        (Mark.LOST_BIT, result.lost_bits),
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
