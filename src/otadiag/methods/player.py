"""A method's view of the bench: one pair of states to toggle, and the readings so far."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.design import Block, Played
from otadiag.inference.measuring import Measurement
from otadiag.inference.receiver import (
    MOST_CHANNELS,
    Selection,
    frozen_reading,
    is_extreme,
    rounding_step,
)
from otadiag.inference.risks import Criteria
from otadiag.inference.statistics import total_power
from otadiag.methods.plan import Plan, Request, overhear
from otadiag.methods.steering import Field, beyond_neighbours
from otadiag.model.arrays import Complex, Mask, Real, power
from otadiag.model.panel import Panel, StatePair
from otadiag.model.result import FaultKind

RETRY_RESERVE = 0.02  # of the budget: a discarded slot counts against it, unseen by the method
REREAD_ROUNDS = 4
TRIMS = 3

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True, eq=False)
class View:
    """A background to play a slot on. The slot's reading is the weighted sum over its views."""

    background: Mask
    weight: complex = 1


class Player:
    """Here a pattern is a flat mask of the elements that are in the pair's high state."""

    measures_phase = True
    in_rounds = False
    """Whether each wait for readings is costly, so that blocks should be played together."""
    largest_share = 1.0
    """Of the panel, that a block may toggle."""

    def __init__(
        self, panel: Panel, rng: np.random.Generator, budget: int, criteria: Criteria
    ) -> None:
        self.panel, self.rng, self.budget, self.criteria = panel, rng, budget, criteria
        self.pair = panel.widest_pair
        self.slots = 0
        self.log: list[Complex] = []
        """Every reading, on all its channels."""
        self.selection: Selection | None = None
        self.field: Field | None = None
        """Jitter and drift go with it. Where they matter, backgrounds are chosen to cancel it."""
        self.tolerable_field = np.inf
        """The field's power up to which its jitter is under the noise."""
        self.pinned: dict[int, bool] = {}
        """Elements that flicker, each held in the state in which it does not."""
        self.untraced_flicker: Cause | None = None
        """If repeats jumped and no element was found behind it, why not."""
        self.repeat_noise = 0.0
        """The least by which repeats of a pattern have differed."""
        self.belief: Real | None = None
        self._belief_is_new = False

    @property
    def views_per_slot(self) -> int:
        return 1

    @property
    def slots_left(self) -> int:
        """Of blocks, which may take several readings for each."""
        return (int(self.budget * (1 - RETRY_RESERVE)) - self.slots) // self.views_per_slot

    @property
    def flickering(self) -> dict[int, FaultKind]:
        return dict.fromkeys(self.pinned, FaultKind.INTERMITTENT)

    @property
    def needs_steering(self) -> bool:
        """Whether jitter on the uncancelled field would be the largest error."""
        field = self.field
        return (
            field is not None
            and power(field.direct).sum() + power(field.responses).sum() > self.tolerable_field
        )

    def is_loud(self, block: Block) -> bool:
        """Whether its field must be cancelled. A uniform background can be far louder than most."""
        if self.field is None:
            return False
        foretold = total_power(self.field.of(block.background, block.members))
        return self.needs_steering or bool(foretold > self.tolerable_field)

    def sees_every_phase(self) -> bool:
        return True

    def each_pair(self) -> Iterator[StatePair]:
        """Turn to each pair of states, with an equal share of the slots that are left."""
        whole_budget, pairs = self.budget, self.panel.state_pairs
        for done, pair in enumerate(pairs):
            self.pair, self.field, self.pinned, self.untraced_flicker = pair, None, {}, None
            self.budget = self.slots + (whole_budget - self.slots) // (len(pairs) - done)
            yield pair

    def believe(self, probability: Real) -> None:
        """Show each element's probability of being defective with the next request."""
        self.belief, self._belief_is_new = probability.reshape(self.panel.shape), True

    def random_pattern(self) -> Mask:
        pattern: Mask = self.rng.integers(2, size=self.panel.size, dtype=bool)
        return pattern

    def choose_channels(self, signals: Complex, noise: Real) -> None:
        """Without phase, a field can be steered on one channel only."""
        self.selection = Selection.of(signals, noise, MOST_CHANNELS if self.measures_phase else 1)

    def select(self, readings: Complex) -> Complex:
        return readings if self.selection is None else self.selection(readings)

    def read(self, is_high: Mask, phase: str, planned: int | None = None) -> Plan[Complex]:
        """[channel], all of them."""
        if self.pinned:
            is_high = is_high.copy()
            is_high[list(self.pinned)] = list(self.pinned.values())
        belief, self._belief_is_new = self.belief if self._belief_is_new else None, False
        self.slots += 1
        pattern = self.pair.pattern(is_high.reshape(self.panel.shape))
        reading = yield Request(pattern, phase, belief, planned)
        self.log.append(np.asarray(reading, complex).ravel())
        return self.log[-1]

    def read_all(self, patterns: Sequence[Mask], phase: str) -> Plan[Complex]:
        """[slot, channel]."""
        readings = []
        for index, is_high in enumerate(patterns):
            readings.append((yield from self.read(is_high, phase, len(patterns) - index)))
        return np.array(readings)

    def each(
        self, plans: Sequence[Plan[_Outcome]], until: bool | None = None
    ) -> Plan[list[_Outcome]]:
        """The outcomes of independent plans. Those after one that gives `until` may be left out."""
        outcomes = []
        for plan in plans:
            outcomes.append((yield from plan))
            if bool(outcomes[-1]) == until:
                break
        return outcomes

    def follow(self, plan: Plan[_Outcome]) -> Plan[_Outcome]:
        """Run a plan that makes its own requests, counting its slots."""

        def count(reading: Complex) -> Complex:
            self.slots += 1
            self.log.append(reading.ravel())
            return self.log[-1]

        return overhear(plan, count)

    def views(self, block: Block) -> Plan[list[View]]:
        """The model cancels the field roughly. Against jitter, readings then trim it."""
        background, members = block.background, block.members
        if self.field is None or not self.is_loud(block):
            return [View(background)]
        field, free = self.field, beyond_neighbours(self.panel.shape, members)
        background = field.steer(background, members, free, 0, self.rng)
        tolerable = self.tolerable_field + total_power(field.responses[members]).sum() / 2
        loudest = np.inf
        for _ in range(TRIMS):
            pattern = block.pattern(0, background)
            opposite = pattern ^ np.isin(np.arange(len(pattern)), members)
            left = self.select((yield from self.read_all([pattern, opposite], "steer"))).mean(
                axis=0
            )
            left *= np.exp(-field.rate * (self.slots - field.time))
            if total_power(left) <= tolerable or total_power(left) > loudest / 2:
                break
            loudest = float(total_power(left))
            field = replace(field, direct=field.direct + left - field.of(background, members))
            background = field.steer(background, members, free, 0, self.rng)
        return [View(background)]

    def play(
        self,
        block: Block,
        phase: str,
        views: Sequence[View] | None = None,
        later: int = 0,
        watch: Callable[[Block, list[Complex]], None] | None = None,
    ) -> Plan[Played]:
        """`later` slots are planned after it, and `watch` is shown the readings as they come."""
        views, readings, times = views or (yield from self.views(block)), [], []
        for slot in range(len(block.design)):
            planned = (later + len(block.design) - slot) * len(views)
            readings.append((yield from self._read_slot(block, views, slot, phase, planned)))
            times.append(self.slots)
            if watch:
                watch(block, readings)
        return Played(
            replace(block, background=views[0].background),
            np.array(readings),
            np.array(times, float),
        )

    def measure(
        self,
        blocks: Sequence[Block],
        phase: str,
        solve: Callable[[list[Played]], Measurement],
        views: Sequence[Sequence[View]] | None = None,
        watch: Callable[[Block, list[Complex]], None] | None = None,
    ) -> Plan[tuple[Measurement, list[Played]]]:
        """Play a round. A reading that looks like an outlier is taken again, once."""
        views = list(views or [])
        for block in blocks[len(views) :]:
            views.append((yield from self.views(block)))
        slots = [(at, slot) for at, block in enumerate(blocks) for slot in range(len(block.design))]
        played, later = [], len(slots)
        for block, own_views in zip(blocks, views, strict=True):
            later -= len(block.design)
            played.append((yield from self.play(block, phase, own_views, later, watch)))
        self.check_receiver()
        repeated = np.zeros(len(slots), bool)
        for _ in range(REREAD_ROUNDS):
            measurement = solve(played)
            doubted = measurement.doubtful_slots & ~repeated
            if not 0 < doubted.sum() <= self.slots_left:
                return measurement, played
            for at, slot in (slots[index] for index in np.flatnonzero(doubted)):
                played[at].readings[slot] = yield from self._read_slot(
                    blocks[at], views[at], slot, phase
                )
                played[at].times[slot] = self.slots
            repeated |= doubted
        return solve(played), played

    def check_receiver(self) -> None:
        readings = np.array(self.log)
        if (repeated := frozen_reading(readings, self.repeat_noise)) is not None:
            raise Obstructed(Cause.CLIPPING if is_extreme(repeated, readings) else Cause.FROZEN)

    def rounding_step(self, error_power: float) -> float:
        return rounding_step(self.select(np.array(self.log)), error_power)

    def _read_slot(
        self, block: Block, views: Sequence[View], slot: int, phase: str, planned: int | None = None
    ) -> Plan[Complex]:
        readings = []
        for view in views:
            pattern = block.pattern(slot, view.background)
            readings.append(view.weight * (yield from self.read(pattern, phase, planned)))
        return self.select(np.sum(readings, axis=0))
