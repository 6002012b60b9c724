"""The one loop of a diagnosis: blocks are played, and their readings go to the examination."""

from collections.abc import Iterable, Iterator

import numpy as np

from otadiag.events import Started
from otadiag.inference.examination import Block, Examination
from otadiag.methods.planner import Planner
from otadiag.model.arrays import Reading, Real
from otadiag.model.plan import Plan, Request


class Diagnosis:
    def __init__(self, started: Started, recorded: Iterable[Block] | None = None) -> None:
        """With no blocks `recorded`, a planner chooses them."""
        self.examination = Examination(started)
        # A stream of its own, so that a seed shared with the calibration repeats no pattern.
        rng = np.random.default_rng([started.seed, *started.command.encode()])
        self.planner = Planner(self.examination, rng)
        self._blocks: Iterator[Block] = iter(self.planner if recorded is None else recorded)
        self._belief = np.full(self.examination.panel.size, np.nan)

    def play(self, until: float = np.inf) -> Plan[list[tuple[Block, Reading]]]:
        """Up to a number of slots, and then it gives what it played. Or else to the end."""
        examination, played = self.examination, []
        shape, calibration = examination.panel.shape, examination.started.calibration
        while examination.slots < until and (block := next(self._blocks, None)):
            readings, belief = [], self._believed(block.section)
            for slot, phase in enumerate(block.phases):
                reading = yield Request(
                    block.patterns[slot].reshape(shape),
                    phase,
                    None if slot else belief,
                    tossed=block.tossed[slot].reshape(shape),
                    section=block.section,
                    ends_block=slot == len(block) - 1,
                )
                if calibration:  # only a reading tells how many antennas the receiver has
                    calibration.check_antennas(len(reading))
                readings.append(reading.ravel())
            examination.add(block, np.array(readings))
            if block.tossed.any():
                examination.keep_only(block.section)
            played += [(block, np.array(readings))] * bool(until < np.inf)
        return played

    def _believed(self, index: int) -> Real | None:
        if inquiry := self.examination.inquiries.get(index):
            dead, unproved = inquiry.guesser.dead, inquiry.referee.owed().max(axis=(0, 1)) > 0
            self._belief[inquiry.section.elements] = np.where(unproved & (dead < 0.5), np.nan, dead)
            return self._belief.reshape(self.examination.panel.shape).copy()
        return None
