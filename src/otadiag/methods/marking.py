"""Markers: the same few patterns close every round, and open the first.

They show whether a file's rows are in order, and how the gain has changed since the first round.
"""

from typing import TypeVar

import numpy as np

from otadiag.inference.markers import agree, gain_between
from otadiag.methods.plan import Plan
from otadiag.methods.rounds import Round
from otadiag.model.arrays import Complex
from otadiag.model.panel import Panel

MARKERS, STRIDE = 11, 3  # the opening ones are in another order, so that a shift or reversal shows
PHASE = "marker"

_Outcome = TypeVar("_Outcome")


class OutOfOrder(Exception):
    """The latest round's readings are not those of its patterns."""


def marked(
    plan: Plan[_Outcome], panel: Panel, rng: np.random.Generator, measures_phase: bool
) -> Plan[_Outcome]:
    """`plan` is sent every round at the gain of the first."""
    is_high = rng.integers(2, size=(MARKERS, *panel.shape), dtype=bool)
    markers, order = panel.widest_pair.pattern(is_high), np.arange(MARKERS) * STRIDE % MARKERS
    closing, opening = (Round(p, phases=(PHASE,) * MARKERS) for p in (markers, markers[order]))

    def fields(readings: Complex) -> Complex:
        return readings if measures_phase else np.sqrt(abs(readings)) + 0j

    try:
        readings = yield Round.join([opening, next(plan), closing])
        first = fields(readings[-MARKERS:])
        if not agree(first[order], fields(readings[:MARKERS])):
            raise OutOfOrder
        request = plan.send(readings[MARKERS:-MARKERS])
        while True:
            readings = yield Round.join([request, closing])
            again = fields(readings[-MARKERS:])
            if not agree(first, again):
                raise OutOfOrder
            gain = gain_between(first, again) ** (1 if measures_phase else 2)
            request = plan.send(readings[:-MARKERS] / gain)
    except StopIteration as finished:
        outcome: _Outcome = finished.value
        return outcome
