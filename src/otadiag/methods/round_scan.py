"""The method `scan` in a few whole rounds, which may be days apart.

The first holds the opening and, with phase, the chessboard survey. Each later one holds the sweeps
of the doubtful, the confirmation of the suspects and the inspections.
"""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from otadiag.events import Started
from otadiag.inference.causes import Obstructed
from otadiag.inference.design import Block
from otadiag.inference.errors import BenchErrors
from otadiag.inference.evidence import Evidence
from otadiag.inference.measuring import Measurement
from otadiag.inference.risks import Criteria
from otadiag.inference.verdict import Examination, Finding, conclude, no_verdict, out_of_slots
from otadiag.methods.auto import Examiner
from otadiag.methods.marking import MARKERS, SPACING, marked
from otadiag.methods.opening import read_opposites, read_uniform
from otadiag.methods.plan import Plan, overhear
from otadiag.methods.round_retesting import RoundInspector, RoundRetester
from otadiag.methods.rounds import PowerRoundPlayer, RoundPlayer, together
from otadiag.methods.steering import Field
from otadiag.methods.survey import SPARE_A_COLOUR
from otadiag.methods.sweeps import LARGEST_GROUP, split, sweep
from otadiag.model.arrays import Complex
from otadiag.model.calibration import Calibration


def scan_in_rounds(started: Started) -> Plan[Finding]:
    """The same settings and readings always give the same rounds and the same finding.

    No round but the first is asked for if it would pass the budget.
    """
    assert started.max_slots is not None
    plan = _scan(started)
    request, slots = next(plan), 0
    while not slots or slots + len(request.pattern) <= started.max_slots:
        slots += len(request.pattern)
        try:
            request = plan.send((yield request))
        except StopIteration as finished:
            finding: Finding = finished.value
            return finding
    return out_of_slots(started.max_slots)


def _scan(started: Started) -> Plan[Finding]:
    panel, measures_phase = started.panel, started.channels.measures_phase
    assert panel is not None
    assert started.max_slots is not None
    rng, pairs = np.random.default_rng([started.seed, *b"rounds"]), panel.state_pairs
    kind = RoundPlayer if measures_phase else PowerRoundPlayer
    # The rest is for markers: those that open and close the first round, and those within rounds.
    budget = (started.max_slots - 2 * MARKERS) * SPACING // (SPACING + 1)
    examiners: list[RoundExaminer] = []
    for pair, own_rng in zip(pairs, rng.spawn(len(pairs)), strict=True):
        player = kind(panel, own_rng, budget // len(pairs), Criteria(started.limits))
        player.pair = pair
        examiners.append(RoundExaminer(player, started.calibration, *examiners[:1]))

    def reserve_next_markers(readings: Complex) -> Complex:
        for examiner in examiners:
            examiner.player.budget -= ceil(MARKERS / len(pairs))
        return readings

    scans = overhear(together([examiner.scan() for examiner in examiners]), reserve_next_markers)
    try:
        return conclude(panel, (yield from marked(scans, panel, rng, measures_phase)))
    except Obstructed as obstructed:
        return no_verdict(obstructed.cause.value)


class RoundExaminer(Examiner):
    """Of one pair of states. The `leader` has the first pair, which serves as a reference."""

    player: RoundPlayer
    _inspector = RoundInspector

    def __init__(
        self,
        player: RoundPlayer,
        calibration: Calibration | None,
        leader: "RoundExaminer | None" = None,
    ) -> None:
        super().__init__(player, calibration, gain_holds=False)  # a file's units are the lab's own
        self.leader = leader

    def _measure_errors(self, uniform: Complex | None) -> Plan[tuple[BenchErrors, bool]]:
        player, blocks = self.player, self._chessboard()
        opening = player.foresee(partial(read_uniform, repeats=self._repeats), read_opposites)
        yield from player.order(opening, ahead=blocks)
        if self.leader:
            player.selection = self.leader.player.selection
        return (yield from super()._measure_errors(uniform))

    def _survey(self, errors: BenchErrors, jitter_rules: bool) -> Plan[tuple[Measurement, Field]]:
        player, leader = self.player, self.leader
        surveyed = yield from super()._survey(errors, jitter_rules)
        if leader and leader.player.selection is player.selection:
            self._earlier = leader._earlier
        return surveyed

    def _retest(
        self, evidence: Evidence, errors: BenchErrors, measurement: Measurement
    ) -> Plan[Examination]:
        noise = float(errors.noise.sum())
        retester = RoundRetester(self.player, evidence, errors, noise, measurement)
        # The other pairs can't wait for the retests.
        judgement = retester.judgement
        self._keep_as_reference(evidence, judgement.working & ~judgement.may_be_turned)
        return retester.run()

    def _chessboard(self) -> list[Block]:
        """The survey that a good bench with phase needs. A worse one gets another next round."""
        player, panel, blocks = self.player, self.player.panel, []
        for colour in range(2) if player.measures_phase else ():
            own = np.flatnonzero(panel.populated.ravel() & (panel.colours == colour))
            for group in split(player, own, LARGEST_GROUP, apart=True):
                background = np.full(panel.size, colour, bool)
                block = sweep(player, group, len(group) + 2 * SPARE_A_COLOUR, background, group[:0])
                blocks.append(replace(block, kind=colour))
        return blocks

    def _read_pinned(self) -> Plan[Complex]:
        player = self.player
        yield from player.order(player.foresee(read_uniform), ahead=self._chessboard())
        return (yield from read_uniform(player))
