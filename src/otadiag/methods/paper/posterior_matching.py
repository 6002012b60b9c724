"""The paper's sorted posterior matching, sortPM (Section III). It outlives some wrong answers.

It asks whether an edge is among its likeliest places, which together hold about half the
probability. That takes one or two slots. Each answer is taken to be wrong with probability q, and
an edge is settled once one place has 1 − ε.

Where the paper is silent:

- q is that of its Example 1, and ε that of its figures.
- In a tie the lowest index wins, which reproduces Examples 1 and 3.
- Two exponents of the slot's signal lack j. That is read as a misprint.
- There is no fault if none shows in 0− and 0+, nor by the time every column has been asked about.
"""

from math import ceil, log2, prod

import numpy as np

from otadiag.methods.paper.detector import (
    IMPOSSIBLE_ANSWERS,
    Axis,
    Detector,
    coverage,
    initialise,
)
from otadiag.methods.search import Guess, Rectangle
from otadiag.model.arrays import Mask, Real
from otadiag.model.calibration import Calibration
from otadiag.model.plan import Plan

LIE_RATE = 0.1  # q
DOUBT = 0.1  # ε
# 0− and 0+ enter every answer, so a wrong one can repeat for ever.
MAX_ROUNDS_PER_BIT = 16
TIE_DIGITS = 12

UNSETTLED = "The search for an edge did not settle: the answers are too noisy, or fit no rectangle."


class SortPM:
    """Algorithm 1: guess one of `size` integers, counted from 0, from answers that may be lies."""

    def __init__(self, size: int, lie_rate: float = LIE_RATE, doubt: float = DOUBT) -> None:
        self.size, self.rounds = size, 0
        self.posterior: Real = np.full(size, 1 / size)
        self._odds_of_truth, self._doubt = (1 - lie_rate) / lie_rate, doubt
        # Counting the answers that each integer agrees with keeps ties exact.
        self._agreements = np.zeros(size, int)

    @property
    def estimate(self) -> int:
        return int(self.posterior.argmax())

    @property
    def confidence(self) -> float:
        return float(self.posterior.max())

    @property
    def settled(self) -> bool:
        return round(self.confidence + self._doubt, TIE_DIGITS) >= 1

    def query(self) -> range:
        """The likeliest integers, up to half the probability; only the first if they have gaps."""
        order = np.argsort(-self._agreements, kind="stable")
        imbalance = np.abs(np.cumsum(self.posterior[order]) - 1 / 2)
        chosen = order[: imbalance.round(TIE_DIGITS).argmin() + 1]
        consecutive = range(chosen.min(), chosen.max() + 1)
        return consecutive if len(consecutive) == len(chosen) else range(order[0], order[0] + 1)

    def update(self, query: range, answer: bool) -> None:
        self.rounds += 1
        self._agreements[query.start : query.stop] += 1 if answer else -1
        likelihood = self._odds_of_truth ** (self._agreements - self._agreements.max())
        self.posterior = likelihood / likelihood.sum()


def sortpm(calibration: Calibration, rng: np.random.Generator) -> Plan[Guess]:
    """Algorithm 2, for each of the four edges in turn."""
    detector = yield from initialise(calibration)
    panel = calibration.panel
    left, right, top, bottom = map(SortPM, (panel.columns, panel.columns, panel.rows, panel.rows))

    def belief() -> Real:
        in_rows = coverage(top.posterior, bottom.posterior)
        return np.outer(in_rows, coverage(left.posterior, right.posterior))

    edges = {"left": left, "right": right, "top": top, "bottom": bottom}
    for name, edge in edges.items():
        unasked = set(range(edge.size))
        while not edge.settled and edge.rounds < MAX_ROUNDS_PER_BIT * ceil(log2(edge.size)):
            detector.belief = belief()
            query = edge.query()
            edge.update(query, (yield from _holds_edge(detector, name, edge.size, query)))
            unasked -= set(query)
            if not unasked and not detector.heard_a_fault:
                return Guess(None)
    if not detector.heard_a_fault:
        return Guess(None)

    caveat = None
    if not all(edge.settled for edge in edges.values()):
        caveat = UNSETTLED
    elif left.estimate > right.estimate or top.estimate > bottom.estimate:
        caveat = IMPOSSIBLE_ANSWERS
    columns, rows = sorted([left.estimate, right.estimate]), sorted([top.estimate, bottom.estimate])
    confidence = prod(edge.confidence for edge in edges.values())
    return Guess(Rectangle(*columns, *rows), confidence, belief(), caveat)


def _holds_edge(detector: Detector, edge: str, lines: int, query: range) -> Plan[bool]:
    """Y_k: the queried lines hold a fault, and those beyond them on the edge's side hold none."""
    axis = Axis.COLUMNS if edge in ("left", "right") else Axis.ROWS
    line = np.arange(lines)
    before, after = line < query.start, line >= query.stop

    def is_faulty(band: Mask) -> Plan[bool]:
        misfits = yield from detector.test(axis, band, f"{edge} edge")
        return misfits.inside > 1

    if not (yield from is_faulty(~before & ~after)):
        return False
    beyond = before if edge in ("left", "top") else after
    return not (beyond.any() and (yield from is_faulty(beyond)))
