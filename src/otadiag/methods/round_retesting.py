"""Retests and inspections side by side, so that they take few rounds."""

from itertools import compress

import numpy as np

from otadiag.inference.closeup import deviations
from otadiag.inference.design import SHORTEST
from otadiag.inference.risks import BACKGROUNDS
from otadiag.inference.statistics import OUTLIER_POWER
from otadiag.inference.verdict import Examination
from otadiag.methods.inspection import (
    GLANCE,
    ROOM,
    Inspector,
)
from otadiag.methods.plan import Plan
from otadiag.methods.retesting import MOST_TRIES, Retester
from otadiag.methods.rounds import RoundPlayer, together
from otadiag.model.arrays import Integer, Mask
from otadiag.model.limits import WEAK_RESPONSE

MOST_STAGES = 8
BRANCHES = 16
SWEPT_TWICE = 1 / 14  # of the panel


class RoundInspector(Inspector):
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
    _inspector = RoundInspector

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
        return self._examination()

    def _next_stage(self) -> list[Plan[None]]:
        judgement, work = self.judgement, self._work()
        suspects, odd = work.suspects, work.odd | work.torn
        doubtful = work.doubtful | suspects & (self._tries > 0)
        nearer_whole = judgement.size > (1 + WEAK_RESPONSE) / 2 * judgement.level
        idle_doubt = judgement.working & nearer_whole & ~judgement.may_be_turned
        if self._tries.any() and not (doubtful & ~idle_doubt | suspects | odd).any():
            return []  # such second looks ride along with other work, but are not worth a round
        # One background clears most of those that were merely measured roughly.
        by_doubt = np.argsort(np.where(doubtful, -np.nan_to_num(judgement.probability), np.inf))
        twice = doubtful & (work.second_look | (self._tries > 0))
        likeliest = by_doubt[: max(int(SWEPT_TWICE * len(by_doubt)), SHORTEST)]
        twice[likeliest] = doubtful[likeliest]
        plans = [self._sweep(doubtful), self._sweep(twice)] if doubtful.any() else []
        if suspects.any():
            plans.append(self._confirm(suspects))
        affordable = np.flatnonzero(odd)[: max(self.player.slots_left, 0) // ROOM]
        return [*plans, self._inspect(affordable)] if len(affordable) else plans
