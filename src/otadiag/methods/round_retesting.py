"""Retests and inspections side by side, so that they take few rounds."""

from dataclasses import replace
from itertools import compress

import numpy as np

from otadiag.inference.closeup import deviations, is_bridged, lone_corner
from otadiag.inference.coupling import adjacent_pairs
from otadiag.inference.design import SHORTEST
from otadiag.inference.judgement import BACKGROUNDS
from otadiag.inference.statistics import OUTLIER_POWER
from otadiag.inference.verdict import Examination
from otadiag.methods.inspection import (
    BRIDGE_SNR,
    BRIDGE_TRIES,
    CORNERS,
    FEWEST_REPEATS,
    GLANCE,
    GLANCE_SNR,
    NEARLY_ALIKE,
    ROOM,
    Inspector,
)
from otadiag.methods.plan import Plan
from otadiag.methods.retesting import MOST_TRIES, Retester
from otadiag.methods.rounds import RoundPlayer, together
from otadiag.model.arrays import Integer, Mask
from otadiag.model.result import FaultKind

MOST_STAGES = 8
BRANCHES = 16
SWEPT_TWICE = 1 / 14  # of the panel


class RoundInspector(Inspector):
    def bridged_to(self, element: int, level: float) -> Plan[int | None]:
        panel, background = self.player.panel, self.player.random_pattern()
        pairs = adjacent_pairs(panel.shape)
        pairs = pairs[(pairs == element).any(axis=1) & panel.populated.ravel()[pairs].all(axis=1)]
        bridged = yield from together([self._is_bridge(pair, background, level) for pair in pairs])
        return int(pairs[bridged.index(True)].sum() - element) if any(bridged) else None

    def _is_bridge(self, pair: Integer, background: Mask, level: float) -> Plan[bool]:
        glance = self._repeats(GLANCE_SNR, level)
        apart, lone = lone_corner((yield from self._repeat(pair, CORNERS, background, glance)))
        if apart > min(NEARLY_ALIKE * level, lone / 2):
            return False
        both = [self._is_bridge_on(pair, held, level) for held in (background, ~background)]
        return all((yield from together(both)))

    def _is_bridge_on(self, pair: Integer, background: Mask, level: float) -> Plan[bool]:
        bridged, repeats = None, 2 * max(self._repeats(BRIDGE_SNR, level), FEWEST_REPEATS)
        for _ in range(BRIDGE_TRIES - 1):
            if bridged is None and len(CORNERS) * repeats < self.player.slots_left / 2:
                readings = yield from self._repeat(pair, CORNERS, background, repeats)
                bridged = is_bridged(readings, level, self.least_error, self.player.criteria)
                repeats *= 4
        return bool(bridged)

    def _halve(self, candidates: Integer, state: bool, background: Mask, calm: float) -> Plan[int]:
        """It traces all that flicker at once. It gives one, and tests and pins the others."""
        first, *others = (yield from self._trace(candidates, state, background, calm)) or [0]
        controls = self.player.rng.choice(candidates, len(others))
        tested = [(e, int(c)) for e, c in zip(others, controls, strict=True) if e != c]
        flicker = yield from together([self._flickers(e, c, state, background) for e, c in tested])
        self.player.pinned |= {e: not state for e, _ in compress(tested, flicker)}
        return first

    def _trace(
        self, candidates: Integer, state: bool, background: Mask, calm: float
    ) -> Plan[list[int]]:
        if len(candidates) == 1:
            return [int(candidates[0])]
        parts = np.array_split(candidates, min(BRANCHES, len(candidates)))
        if self.player.slots_left < len(parts) * GLANCE + ROOM:
            return []
        readings = yield from together(
            [self._repeat(p, np.full((1, len(p)), state), background, GLANCE) for p in parts]
        )
        jumps = [deviations(r[:, 0], self.level)[0] > OUTLIER_POWER * calm for r in readings]
        traced = [self._trace(part, state, background, calm) for part in compress(parts, jumps)]
        return [element for found in (yield from together(traced)) for element in found]


class RoundRetester(Retester):
    player: RoundPlayer

    @property
    def _step(self) -> float:
        return max(self._first_step, self.player.latest_step)

    @_step.setter
    def _step(self, step: float) -> None:
        self._first_step = step

    def run(self) -> Plan[Examination]:
        for _ in range(MOST_STAGES):
            if self._is_hopeless():
                break
            if not (plans := self._next_stage()):
                break
            # A sweep and a confirmation together are not two tries.
            most = self._tries + BACKGROUNDS
            yield from together(plans)
            self._tries = np.where(
                self._tries < MOST_TRIES, np.minimum(self._tries, most), self._tries
            )
        return Examination(self.player.pair, self.evidence, self.judgement, self._cause())

    def _next_stage(self) -> list[Plan[None]]:
        judgement, work = self.judgement, self._work()
        suspects, odd = work.suspects, work.odd | work.torn
        doubtful = work.doubtful | suspects & (self._tries > 0)
        # One background clears most of those that were merely measured roughly.
        by_doubt = np.argsort(np.where(doubtful, -np.nan_to_num(judgement.probability), np.inf))
        twice = doubtful & (work.second_look | (self._tries > 0))
        likeliest = by_doubt[: max(int(SWEPT_TWICE * len(by_doubt)), SHORTEST)]
        twice[likeliest] = doubtful[likeliest]
        plans = [self._sweep(doubtful), self._sweep(twice)] if doubtful.any() else []
        if suspects.any():
            plans.append(self._confirm(suspects))
        affordable = np.flatnonzero(odd)[: max(self.player.slots_left, 0) // ROOM]
        return plans + [self._inspect_one(element) for element in affordable.tolist()]

    def _inspect_one(self, element: int) -> Plan[None]:
        level = float(self.judgement.level[element])
        inspector = RoundInspector(
            self.player, level, self.errors.rate, self._errors[True], self._step
        )
        if not inspector.can_afford_bridges(level):
            self._too_costly[element] = True
            return
        plans: list[Plan[int | None]] = [inspector.bridged_to(element, level)]
        control = int(self._controls(np.arange(len(self._tries)) == element)[0])
        if self.judgement.low[element] and control != element:
            plans.append(inspector.is_intermittent(element, control))
        partner, *flickers = yield from together(plans)
        found = dict(self.evidence.inspected)
        if partner is not None:
            found[element] = found[partner] = FaultKind.BRIDGED
        else:
            found.setdefault(element, FaultKind.INTERMITTENT if any(flickers) else None)
        self.evidence = replace(self.evidence, inspected=found)
