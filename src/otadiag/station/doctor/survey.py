"""The doctor's measurements, as plans. Their length does not depend on the panel's size."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from otadiag.model.arrays import Complex, Integer, Mask, Pattern, power
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan, Request
from otadiag.station.one_sided import off_and_on

ROUNDS = 6
NEW_PATTERNS_A_ROUND = 4
REPEATS = 4
SUPPLY_REPEATS = 2


@dataclass(frozen=True, eq=False)
class Survey:
    """Visits to random patterns, each read several times running. One, the anchor, recurs."""

    patterns: Pattern
    """[visit, row, column]."""
    readings: Complex
    """[visit, repeat, channel]."""
    is_anchor: Mask
    """[visit]."""

    def of_channels(self, channels: Integer) -> Self:
        return replace(self, readings=self.readings[..., channels])

    def as_amplitudes(self) -> Self:
        """For powers, whose noise would otherwise grow with the reading."""
        return replace(self, readings=np.sqrt(abs(self.readings)).astype(complex))


def survey_plan(panel: Panel, rng: np.random.Generator) -> Plan[Survey]:
    patterns: list[Pattern] = []
    readings: list[Complex] = []

    def visit(pattern: Pattern) -> Plan[None]:
        repeats = []
        for _ in range(REPEATS):
            repeats.append((yield Request(pattern, "doctor")))
        patterns.append(pattern)
        readings.append(np.array(repeats, complex).reshape(REPEATS, -1))

    anchor = None
    for _ in range(ROUNDS):
        for _ in range(NEW_PATTERNS_A_ROUND):
            yield from visit(panel.widest_pair.pattern(rng.random(panel.shape) < 0.5))
        if anchor is None:
            # The loudest shows a change of gain best. The last would follow itself, with no step.
            anchor = patterns[power(np.array(readings[:-1])).sum(axis=(1, 2)).argmax()]
        yield from visit(anchor)
    is_anchor = np.tile([False] * NEW_PATTERNS_A_ROUND + [True], ROUNDS)
    return Survey(np.array(patterns), np.array(readings), is_anchor)


def load_plan(panel: Panel) -> Plan[None]:
    """All off and all on, which are the supply's lightest and heaviest loads."""
    for state in off_and_on(panel) * SUPPLY_REPEATS:
        yield Request(np.full(panel.shape, state), "supply")
    yield Request(np.full(panel.shape, off_and_on(panel)[0]), "supply")
