"""A method's view of the bench: one switch to toggle, and the slots used so far."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from otadiag.methods.plan import Plan, Request, overhear
from otadiag.methods.statistics import rounding_power
from otadiag.model.arrays import Complex, Mask, Reading, Real
from otadiag.model.panel import Panel, StatePair

RETRY_RESERVE = 0.02  # of the budget: a discarded slot counts against it, unseen by the method

_Outcome = TypeVar("_Outcome")


@dataclass
class Probe:
    """Here a pattern is a flat mask of the elements that are in the switch's high state."""

    panel: Panel
    switch: StatePair
    rng: np.random.Generator
    budget: int
    slots: int = 0
    _belief: Real | None = None
    _readings: list[Reading] = field(default_factory=list)

    @property
    def slots_left(self) -> int:
        return int(self.budget * (1 - RETRY_RESERVE)) - self.slots

    def each_switch(self) -> Iterator[StatePair]:
        """Turn to each of the panel's switches, with an equal share of the slots that are left."""
        whole_budget, switches = self.budget, self.panel.state_pairs
        for done, switch in enumerate(switches):
            self.switch = switch
            self.budget = self.slots + (whole_budget - self.slots) // (len(switches) - done)
            yield switch

    def believe(self, probability: Real) -> None:
        """Show each element's probability of being stuck with the next request."""
        self._belief = probability.reshape(self.panel.shape)

    def read(self, is_high: Mask, phase: str, planned: int | None = None) -> Plan[Reading]:
        pattern = self.switch.pattern(is_high.reshape(self.panel.shape))
        belief, self._belief = self._belief, None
        self.slots += 1
        reading = yield Request(pattern, phase, belief, planned)
        self._readings.append(reading)
        return reading

    def finest_step(self) -> float:
        """The receiver resolves at least this: the smallest difference between readings so far."""
        readings = np.array(self._readings)
        gaps = np.diff(np.sort(np.hstack([readings.real, readings.imag]), axis=0), axis=0)
        return float(gaps[gaps > np.sqrt(rounding_power(readings))].min(initial=np.inf))

    def follow(self, plan: Plan[_Outcome]) -> Plan[_Outcome]:
        """Run a plan that makes its own requests, counting its slots."""

        def count(_reading: Reading) -> None:
            self.slots += 1

        return overhear(plan, count)

    def read_all(self, patterns: Mask, phase: str) -> Plan[Complex]:
        """[slot, antenna], for patterns [slot, element]."""
        readings = []
        for index, is_high in enumerate(patterns):
            readings.append((yield from self.read(is_high, phase, len(patterns) - index)))
        return np.array(readings)

    def read_uniform(self) -> Plan[Complex]:
        """The paper's slots 0− and 0+: every element low, then every element high."""
        low = yield from self.read(np.zeros(self.panel.size, bool), "0-")
        high = yield from self.read(np.ones(self.panel.size, bool), "0+")
        return np.array([low, high])

    def random_pattern(self) -> Mask:
        pattern: Mask = self.rng.integers(2, size=self.panel.size, dtype=bool)
        return pattern


def signs(is_high: Mask) -> Real:
    """+1 where high and −1 where low."""
    return np.where(is_high, 1.0, -1.0)
