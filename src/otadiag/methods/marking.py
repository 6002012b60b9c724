"""Markers: the same few patterns close every round, open the first, and are spread through each.

They show whether a file's rows are in order, and how the gain has changed since the first round.
"""

from typing import TypeVar

import numpy as np

from otadiag.inference.markers import agree, gain_between, slipped
from otadiag.methods.plan import Plan
from otadiag.methods.rounds import Round
from otadiag.model.arrays import Complex
from otadiag.model.panel import Panel

MARKERS, STRIDE = 11, 3  # the opening ones are in another order, so that a shift or reversal shows
SPACING = 16  # slots between those within a round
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

    def fields(readings: Complex) -> Complex:
        return readings if measures_phase else np.sqrt(abs(readings)) + 0j

    first: Complex | None = None
    try:
        request = next(plan)
        while True:
            assert isinstance(request, Round)
            count, opening = len(request.pattern), order[: MARKERS * (first is None)]
            between = np.arange(SPACING, count - SPACING // 2, SPACING)
            within = order[np.arange(len(between)) % MARKERS]
            places = np.r_[0 * opening, between, [count] * MARKERS]
            which = np.r_[opening, within, np.arange(MARKERS)]
            readings = yield Round(
                np.insert(request.pattern, places, markers[which], axis=0),
                phases=tuple(np.insert(np.array(request.phases, object), places, PHASE)),
            )
            is_marker = np.insert(np.zeros(count, bool), places, True)
            read = fields(readings[is_marker])
            closing = read[-MARKERS:]
            earlier = read[:MARKERS][np.argsort(order)] if first is None else first
            if not agree(earlier, closing) or slipped(
                read[len(opening) : -MARKERS], within, earlier, closing, panel.size
            ):
                raise OutOfOrder
            gain = 1 if first is None else gain_between(first, closing)
            first = closing if first is None else first
            request = plan.send(readings[~is_marker] / gain ** (1 if measures_phase else 2))
    except StopIteration as finished:
        outcome: _Outcome = finished.value
        return outcome
