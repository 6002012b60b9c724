"""Looking at elements one by one, for the faults that an average hides: flicker and bridges."""

import numpy as np

from otadiag.inference.causes import Cause
from otadiag.inference.closeup import (
    SMALLEST_JUMP,
    deviations,
    flicker_surprise,
    is_bridged,
    lone_corner,
    two_valued_surprise,
)
from otadiag.inference.coupling import adjacent_pairs
from otadiag.inference.design import Block, Design
from otadiag.inference.errors import drift_rate
from otadiag.inference.gain import steady_repeats, without_drift
from otadiag.inference.risks import CAUTION, SIGMAS, nats
from otadiag.inference.statistics import OUTLIER_POWER, TINY
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.model.arrays import Complex, Integer, Mask

PHASE = "inspect"
GLANCE, STARE, LONG_STARE = 8, 24, 72  # repeats
HINT = nats(2e-3)  # of a flicker, which only costs slots if it is false
MOST_MISSES, MOST_GLANCES = 3, 4
CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)], bool)
SIDES = np.array([[False], [True]])
GLANCE_SNR, BRIDGE_SNR, FEWEST_REPEATS = 25.0, 200.0, 4
STARES, STARES_IN_ROUNDS = (1, 3, 9), (2, 8)  # the lengths of each try at a bridge, over the first
NEARLY_ALIKE = 1.2
ROOM = 8 * STARE  # slots that must be left for an inspection to start


class Inspector:
    """`level` is a typical response, `rate` the drift's, and `error` that of a reading."""

    def __init__(
        self, player: Player, level: float, rate: Complex, error: float, step: float
    ) -> None:
        self.player, self.level, self.rate, self.error = player, level, rate, error
        self.least_error = step**2 / 4
        self.is_unsure = False
        """Whether some bridge or flicker was neither shown nor ruled out."""

    def pin_flicker(self, uniform: Complex) -> Plan[None]:
        """Trace jumps among the repeats of 0− or 0+ to their elements, by halving, and pin those.

        If that fails, the player's `untraced_flicker` says why.
        """
        return self._pin_flicker(steady_repeats(uniform, self.rate))

    def look_for_flicker(self) -> Plan[None]:
        """The same from new repeats, more than a run opens with."""
        sides = yield from self._repeat_uniform(self.player.random_pattern(), STARE)
        yield from self._pin_flicker(sides)

    def _pin_flicker(self, sides: Complex) -> Plan[None]:
        player, misses = self.player, 0
        everyone = np.flatnonzero(player.panel.populated)
        while (state := self._flickering_side(sides, ignored=0)) is not None:
            background, pinned = np.full(player.panel.size, not state), len(player.pinned)
            was_seen = misses or self._flickering_side(sides, ignored=1) == state
            for repeats in (STARE, LONG_STARE):
                if len(SIDES) * repeats >= player.slots_left / 2:
                    break
                sides = yield from self._repeat_uniform(background, repeats)
                if self._flickering_side(sides, ignored=1) == state:
                    break
                # A rare flicker may jump just once in a stare, or keep still after it was seen.
                may_be_rare = was_seen or self._flickering_side(sides, ignored=0) == state
                # Outliers can pass for jumps in one stare, but hardly in two.
                if misses <= 1 and (repeats == LONG_STARE or not may_be_rare):
                    return
            if player.slots_left <= ROOM or misses == MOST_MISSES:
                gave_up = misses == MOST_MISSES
                player.untraced_flicker = Cause.FLICKER if gave_up else Cause.OUT_OF_SLOTS
                return
            calm = deviations(sides[:, int(not state)], self.level).mean() + self.least_error
            element = yield from self._halve(everyone, state, background, calm)
            control = int(player.rng.choice(everyone))
            if control != element and (
                yield from self._flickers(element, control, state, background)
            ):
                player.pinned[element] = not state
            misses = 0 if len(player.pinned) > pinned else misses + 1
        if misses > 1:
            player.untraced_flicker = Cause.FLICKER

    def inspect(self, element: int, control: int | None, noise: float) -> Plan[list[int]]:
        """Gives the ends of its bridge, if it has one, and pins any element that it sees flicker.

        Flicker is looked for given a `control`. It swells the error, but not the `noise`.
        """
        tests: list[Plan[list[int] | None]] = [self._bridge(element)]
        if control is not None and control != element:
            tests.append(self._flicker(element, control, noise))
        bridged, *_ = yield from self.player.each(tests, until=True)
        return bridged or []

    def _flicker(self, element: int, control: int, noise: float) -> Plan[None]:
        """Another element's flicker would hide its own. That one is traced if it can be, and
        mostly keeps still on the opposite background."""
        player = self.player
        background = player.random_pattern()
        for held in (background, ~background):
            if player.slots_left < ROOM / 2:
                self.is_unsure = True
                return
            sides = yield from self._repeat(np.array([element]), SIDES, held, STARE)
            state = self._flickering_side(sides, ignored=0)
            if state is not None and (yield from self._flickers(element, control, state, held)):
                player.pinned[element] = not state
            if element in player.pinned or not self._may_hide_flicker(sides, noise):
                return
            if held is background:
                noise = yield from self._trace_others(sides, noise)
        self.is_unsure = True

    def _trace_others(self, scattered: Complex, noise: float) -> Plan[float]:
        """Look at 0− and 0+ for the flicker behind these repeats. It leaves one of the two calm,
        which may show that the noise is larger than was thought. Gives that noise."""
        player, pinned = self.player, len(self.player.pinned)
        for repeats in (STARE, LONG_STARE):
            if len(SIDES) * repeats >= player.slots_left / 2:
                player.untraced_flicker = player.untraced_flicker or Cause.OUT_OF_SLOTS
            if player.untraced_flicker:
                break
            sides = yield from self._repeat_uniform(player.random_pattern(), repeats)
            if len(player.pinned) == pinned:  # an inspection beside this one may have traced it
                yield from self._pin_flicker(sides)
            if len(player.pinned) > pinned:
                break
            noise = max(noise, min(deviations(sides[:, s], self.level).mean() for s in (0, 1)))
            if not self._may_hide_flicker(scattered, noise):
                break
        return noise

    def _may_hide_flicker(self, sides: Complex, noise: float) -> bool:
        scatters = (deviations(sides[:, state], self.level)[1:] for state in (0, 1))
        return any(s.size and self.may_be_flicker(s.mean(), noise) for s in scatters)

    def may_be_flicker(self, scatter: float, noise: float) -> bool:
        return scatter > (SMALLEST_JUMP * self.level) ** 2 + CAUTION * (noise + self.least_error)

    def _bridge(self, element: int) -> Plan[list[int]]:
        panel, background = self.player.panel, self.player.random_pattern()
        pairs = adjacent_pairs(panel.shape)
        pairs = pairs[(pairs == element).any(axis=1) & panel.populated.ravel()[pairs].all(axis=1)]
        tests = [self._is_bridge(pair, background) for pair in pairs]
        bridged = yield from self.player.each(tests, until=True)
        ends: list[int] = pairs[bridged.index(True)].tolist() if any(bridged) else []
        return ends

    def _is_bridge(self, pair: Integer, background: Mask) -> Plan[bool]:
        repeats = self._repeats(GLANCE_SNR)
        apart, lone = lone_corner((yield from self._repeat(pair, CORNERS, background, repeats)))
        # If the two cancel, even the lone corner may lie within the error.
        by_error = SIGMAS * np.sqrt(2 * self.error / max(repeats, 1))
        if apart > min(NEARLY_ALIKE * self.level, max(lone / 2, by_error)):
            return False
        both = [self._is_bridge_on(pair, held) for held in (background, ~background)]
        return all((yield from self.player.each(both, until=False)))

    def _is_bridge_on(self, pair: Integer, background: Mask) -> Plan[bool]:
        player, first = self.player, max(self._repeats(BRIDGE_SNR), FEWEST_REPEATS)
        for times in STARES_IN_ROUNDS if player.in_rounds else STARES:
            if len(CORNERS) * first * times >= player.slots_left / 2:
                break
            readings = yield from self._repeat(pair, CORNERS, background, first * times)
            bridged = is_bridged(readings, self.level, self.least_error, player.criteria)
            if bridged is not None:
                return bridged
        self.is_unsure = True
        return False

    @property
    def can_afford_bridges(self) -> bool:
        repeats = 4 * self._repeats(GLANCE_SNR) + 2 * self._repeats(BRIDGE_SNR)
        return len(CORNERS) * repeats < self.player.slots_left / 2

    def _repeats(self, snr: float) -> int:
        return int(np.ceil(min(snr * self.error / (self.level**2 + TINY), self.player.budget)))

    def _flickering_side(self, sides: Complex, ignored: int) -> bool | None:
        for state in (True, False):
            tested, steady = sides[:, int(state)], sides[:, int(not state)]
            sizes = self.level, self.least_error, ignored
            # A loud side may jitter far more than the other, which hides a flicker's scatter.
            hints = flicker_surprise(tested, steady, *sizes), two_valued_surprise(tested, *sizes)
            if max(hints) > HINT:
                return state
        return None

    def _halve(self, candidates: Integer, state: bool, background: Mask, calm: float) -> Plan[int]:
        """A flicker may keep still for a glance, so the halves take turns until one jumps."""
        while len(candidates) > 1:
            for half in np.array_split(candidates, 2) * MOST_GLANCES:
                if self.player.slots_left < ROOM / 2:
                    return int(half[0])
                told = np.full((1, len(half)), state)
                readings = yield from self._repeat(half, told, background, GLANCE)
                if deviations(readings[:, 0], self.level)[0] > OUTLIER_POWER * calm:
                    candidates = half
                    break
            else:
                break
        return int(candidates[0])

    def _flickers(self, element: int, control: int, state: bool, background: Mask) -> Plan[bool]:
        """It is switched in turn with a control. Lost frames would make both of them flicker."""
        settings = np.array([(state, not state), (not state, not state), (not state, state)])
        members = np.array([element, control])
        for repeats in (STARE, LONG_STARE):
            readings = yield from self._repeat(members, settings, background, repeats)
            # The flicker may have spoilt the rate that was fitted before it was known.
            readings = steady_repeats(readings, drift_rate(readings))
            against = min(
                flicker_surprise(readings[:, 0], readings[:, one], self.level, self.least_error, 1)
                for one in (1, 2)
            )
            if against > nats(self.player.criteria.risks.sound_is_named):
                return True
            if against < HINT:
                break
            if repeats == STARE and self.player.slots_left < len(settings) * LONG_STARE:
                self.is_unsure = True
                break
        return False

    def _repeat_uniform(self, background: Mask, repeats: int) -> Plan[Complex]:
        everyone = np.flatnonzero(self.player.panel.populated)
        return self._repeat(everyone, SIDES.repeat(len(everyone), axis=1), background, repeats)

    def _repeat(
        self, members: Integer, settings: Mask, background: Mask, repeats: int
    ) -> Plan[Complex]:
        """[repeat, setting, channel]."""
        block = Block(members, Design.of(np.tile(settings, (repeats, 1))), background)
        played = yield from self.player.play(block, PHASE)
        steady = without_drift(played.readings, played.times, self.rate)
        return steady.reshape(repeats, len(settings), -1)
