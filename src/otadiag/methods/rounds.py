"""Asking for many patterns at once, for a bench that is reached through files.

A plan of rounds is a `Plan` whose requests are `Round`s. It is sent readings [slot, channel].
"""

from collections import deque
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from otadiag.inference.design import Block, Played
from otadiag.inference.measuring import Measurement
from otadiag.inference.outlying import solve_without_outliers
from otadiag.inference.receiver import rounding_step
from otadiag.inference.risks import Criteria
from otadiag.methods.plan import Plan, Request
from otadiag.methods.player import Player, View
from otadiag.methods.power import PowerPlayer
from otadiag.methods.steering import beyond_neighbours
from otadiag.model.arrays import Complex, Mask, Pattern
from otadiag.model.panel import Panel

NEARLY_AS_LONG = 1.5

_Outcome = TypeVar("_Outcome")
Asked = tuple[Mask, str]
"""A pattern, and its phase."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Round(Request):
    """Its pattern is [slot, row, column]."""

    phase: str = ""
    phases: tuple[str, ...]

    @classmethod
    def join(cls, parts: Sequence[Request]) -> Self:
        phases: list[str] = []
        for part in parts:
            assert isinstance(part, Round)
            phases += part.phases
        return cls(np.concatenate([part.pattern for part in parts]), phases=tuple(phases))


def at_once(patterns: Sequence[Pattern], phase: str) -> Plan[Complex]:
    return (yield Round(np.array(patterns), phases=(phase,) * len(patterns)))


def together(plans: Sequence[Plan[_Outcome]]) -> Plan[list[_Outcome]]:
    """Run plans side by side, so that they take no more rounds than the longest of them."""
    outcomes: dict[int, _Outcome] = {}
    answers: dict[int, Complex | None] = dict.fromkeys(range(len(plans)))
    while True:
        asked = {}
        for at, answer in answers.items():
            try:
                asked[at] = next(plans[at]) if answer is None else plans[at].send(answer)
            except StopIteration as finished:
                outcomes[at] = finished.value
        if not asked:
            return [outcomes[at] for at in range(len(plans))]
        readings = yield Round.join(list(asked.values()))
        ends = np.cumsum([len(part.pattern) for part in asked.values()])
        answers = dict(zip(asked, np.split(readings, ends[:-1]), strict=True))


class RoundPlayer(Player):
    """It orders a whole round's patterns first, and then reads them one by one as if live."""

    in_rounds = True

    def __init__(
        self, panel: Panel, rng: np.random.Generator, budget: int, criteria: Criteria
    ) -> None:
        super().__init__(panel, rng, budget, criteria)
        self.latest_step = 0.0
        """To which the latest blocks' readings were rounded, if that hid their noise."""
        self._ordered = 0
        self._delivered: deque[tuple[Mask, Complex]] = deque()
        self._blocks_ahead: Sequence[Block] = ()

    @property
    def slots_left(self) -> int:
        return super().slots_left - self._ordered // self.views_per_slot

    def order(self, asked: Sequence[Asked], ahead: Sequence[Block] = ()) -> Plan[None]:
        """The blocks `ahead` stand in for the next ones to be measured, if they are long enough."""
        self._skip_delivered()
        asked = [*asked, *_slots(ahead, [[View(block.background)] for block in ahead], "scan")]
        is_high = np.array([pattern for pattern, _ in asked])
        is_high[:, list(self.pinned)] = list(self.pinned.values())
        patterns = self.pair.pattern(is_high.reshape(-1, *self.panel.shape))
        self._ordered += len(asked)
        readings = yield Round(patterns, phases=tuple(phase for _, phase in asked))
        self._ordered -= len(asked)
        self._delivered = deque(zip((pattern for pattern, _ in asked), readings, strict=True))
        self._blocks_ahead = ahead

    def each(
        self, plans: Sequence[Plan[_Outcome]], until: bool | None = None
    ) -> Plan[list[_Outcome]]:
        return together(plans)

    def foresee(self, *plans: Callable[[Player], Plan[object]]) -> list[Asked]:
        """What plans would ask next, whose questions do not depend on the readings."""
        stand_in, asked = Player(self.panel, deepcopy(self.rng), self.budget, self.criteria), []
        for make in plans:
            plan = make(stand_in)
            request: Request | None = next(plan)
            while request:
                asked.append((request.pattern.ravel() == stand_in.pair.high, request.phase))
                try:
                    request = plan.send(np.zeros(1, complex))
                except StopIteration:
                    request = None
        return asked

    def read(self, is_high: Mask, phase: str, planned: int | None = None) -> Plan[Complex]:
        if not self._delivered:
            yield from self.order([(is_high, phase)])
        played, reading = self._delivered.popleft()
        assert np.array_equal(played, is_high)
        self.slots += 1
        self.log.append(np.asarray(reading, complex))
        return self.log[-1]

    def read_all(self, patterns: Sequence[Mask], phase: str) -> Plan[Complex]:
        if not self._delivered:
            yield from self.order([(pattern, phase) for pattern in patterns])
        return (yield from super().read_all(patterns, phase))

    def views(self, block: Block) -> Plan[list[View]]:
        """The model alone cancels the field: trimming it would take rounds."""
        yield from ()
        if self.field is None or not self.is_loud(block):
            return [View(block.background)]
        free = beyond_neighbours(self.panel.shape, block.members)
        return [View(self.field.steer(block.background, block.members, free, 0, self.rng))]

    def play(
        self,
        block: Block,
        phase: str,
        views: Sequence[View] | None = None,
        later: int = 0,
        watch: Callable[[Block, list[Complex]], None] | None = None,
    ) -> Plan[Played]:
        if views is None:  # not a part of `measure`
            views = yield from self.views(block)
            yield from self.order(_slots([block], [views], phase))
        return (yield from super().play(block, phase, views))

    def measure(
        self,
        blocks: Sequence[Block],
        phase: str,
        solve: Callable[[list[Played]], Measurement],
        views: Sequence[Sequence[View]] | None = None,
        watch: Callable[[Block, list[Complex]], None] | None = None,
    ) -> Plan[tuple[Measurement, list[Played]]]:
        ahead, self._blocks_ahead = self._blocks_ahead, ()
        if ahead and _longest(blocks) <= NEARLY_AS_LONG * _longest(ahead):
            blocks, views = ahead, [[View(block.background)] for block in ahead]
        else:
            views = views or (yield from together([self.views(block) for block in blocks]))
            yield from self.order(_slots(blocks, views, phase))
        first, played = len(self.log), []
        for block, own_views in zip(blocks, views, strict=True):
            played.append((yield from self.play(block, phase, own_views)))
        self._check_rounding(self.select(np.array(self.log[first:])))
        self.check_receiver()
        return solve_without_outliers(played, solve, orthogonal=phase != "confirm")

    def _check_rounding(self, readings: Complex) -> None:
        """Each file may be saved with fewer digits than the last."""
        repeats = len(np.unique(readings, axis=0)) < len(readings)
        step = rounding_step(readings, np.inf) if repeats and self.repeat_noise else 0.0
        self.latest_step = step if np.isfinite(step) else 0.0

    def _skip_delivered(self) -> None:
        self.slots += len(self._delivered)
        self._delivered.clear()
        self._blocks_ahead = ()


class PowerRoundPlayer(PowerPlayer, RoundPlayer):
    """Amplitudes, a round at a time."""


def _slots(blocks: Sequence[Block], views: Sequence[Sequence[View]], phase: str) -> list[Asked]:
    return [
        (block.pattern(slot, view.background), phase)
        for block, own_views in zip(blocks, views, strict=True)
        for slot in range(len(block.design))
        for view in own_views
    ]


def _longest(blocks: Sequence[Block]) -> int:
    return max(len(block.design) for block in blocks)
