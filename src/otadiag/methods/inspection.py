"""Looking at elements one by one, for the faults that an average hides: flicker and bridges."""

import numpy as np

from otadiag.inference.closeup import deviations, flicker_surprise, is_bridged, lone_corner
from otadiag.inference.coupling import adjacent_pairs
from otadiag.inference.design import Block, Design
from otadiag.inference.gain import without_drift
from otadiag.inference.risks import nats
from otadiag.inference.statistics import OUTLIER_POWER, TINY
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.model.arrays import Complex, Integer, Mask

PHASE = "inspect"
GLANCE, STARE = 8, 24  # repeats
HINT = nats(2e-3)  # of a flicker, which only costs slots if it is false
MOST_MISSES = 3
CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)], bool)
GLANCE_SNR, BRIDGE_SNR, FEWEST_REPEATS = 25.0, 200.0, 4
BRIDGE_TRIES, NEARLY_ALIKE = 3, 1.2
ROOM = 8 * STARE  # slots that must be left for an inspection to start


class Inspector:
    """`level` is a typical response, `rate` the drift's, and `error` that of a reading."""

    def __init__(
        self, player: Player, level: float, rate: Complex, error: float, step: float
    ) -> None:
        self.player, self.level, self.rate, self.error = player, level, rate, error
        self.least_error = step**2 / 4

    def find_flicker(self, uniform: Complex) -> Plan[list[int] | None]:
        """Trace jumps among the repeats of 0− or 0+ to their elements, by halving, and pin those.

        None if the jumps go on and no element is behind them.
        """
        player, found, misses = self.player, [], 0
        everyone = np.flatnonzero(player.panel.populated)
        times = np.arange(2.0 * len(uniform))
        sides = without_drift(uniform.reshape(len(times), -1), times, self.rate).reshape(
            uniform.shape
        )
        while (
            state := self._flickering_side(sides, ignored=0)
        ) is not None and player.slots_left > ROOM:
            background = np.full(player.panel.size, not state)
            together = np.array([[False], [True]]).repeat(len(everyone), axis=1)
            sides = yield from self._repeat(everyone, together, background, STARE)
            if self._flickering_side(sides, ignored=1) != state:
                break
            if misses == MOST_MISSES:
                return None
            calm = deviations(sides[:, int(not state)], self.level).mean() + self.least_error
            element = yield from self._halve(everyone, state, background, calm)
            control = int(player.rng.choice(everyone))
            if control != element and (
                yield from self._flickers(element, control, state, background)
            ):
                found.append(element)
                player.pinned[element] = not state
            else:
                misses += 1
        return found

    def is_intermittent(self, element: int, control: int) -> Plan[bool]:
        background = self.player.random_pattern()
        sides = yield from self._repeat(np.array([element]), CORNERS[1:3, :1], background, GLANCE)
        state = self._flickering_side(sides, ignored=0)
        if state is None or not (yield from self._flickers(element, control, state, background)):
            return False
        self.player.pinned[element] = not state
        return True

    def bridged_to(self, element: int, level: float) -> Plan[int | None]:
        """The neighbour whose line is joined to this element's, if there is one."""
        player = self.player
        pairs = adjacent_pairs(player.panel.shape)
        pairs = pairs[
            (pairs == element).any(axis=1) & player.panel.populated.ravel()[pairs].all(axis=1)
        ]
        glance, stare = self._repeats(GLANCE_SNR, level), self._repeats(BRIDGE_SNR, level)
        background = player.random_pattern()
        for pair in pairs:
            apart, lone = lone_corner((yield from self._repeat(pair, CORNERS, background, glance)))
            if apart > min(NEARLY_ALIKE * level, lone / 2):
                continue
            for held in (background, ~background):
                bridged, repeats = None, max(stare, FEWEST_REPEATS)
                for _ in range(BRIDGE_TRIES):
                    if bridged is None and len(CORNERS) * repeats < player.slots_left / 2:
                        readings = yield from self._repeat(pair, CORNERS, held, repeats)
                        bridged = is_bridged(readings, level, self.least_error, player.criteria)
                        repeats *= 3
                if not bridged:
                    break
            else:
                return int(pair.sum() - element)
        return None

    def can_afford_bridges(self, level: float) -> bool:
        repeats = 4 * self._repeats(GLANCE_SNR, level) + 2 * self._repeats(BRIDGE_SNR, level)
        return len(CORNERS) * repeats < self.player.slots_left / 2

    def _repeats(self, snr: float, level: float) -> int:
        return int(np.ceil(min(snr * self.error / (level**2 + TINY), self.player.budget)))

    def _flickering_side(self, sides: Complex, ignored: int) -> bool | None:
        for state in (True, False):
            tested, steady = sides[:, int(state)], sides[:, int(not state)]
            if flicker_surprise(tested, steady, self.level, self.least_error, ignored) > HINT:
                return state
        return None

    def _halve(self, candidates: Integer, state: bool, background: Mask, calm: float) -> Plan[int]:
        while len(candidates) > 1:
            first, second = np.array_split(candidates, 2)
            told = np.full((1, len(first)), state)
            readings = yield from self._repeat(first, told, background, GLANCE)
            jumps = deviations(readings[:, 0], self.level)[0] > OUTLIER_POWER * calm
            candidates = first if jumps else second
        return int(candidates[0])

    def _flickers(self, element: int, control: int, state: bool, background: Mask) -> Plan[bool]:
        """It is switched in turn with a control. Lost frames would make both of them flicker."""
        settings = np.array([(state, not state), (not state, not state), (not state, state)])
        readings = yield from self._repeat(
            np.array([element, control]), settings, background, STARE
        )
        nats_against = [
            flicker_surprise(readings[:, 0], readings[:, steady], self.level, self.least_error, 1)
            for steady in (1, 2)
        ]
        return min(nats_against) > nats(self.player.criteria.risks.sound_is_named)

    def _repeat(
        self, members: Integer, settings: Mask, background: Mask, repeats: int
    ) -> Plan[Complex]:
        """[repeat, setting, channel]."""
        block = Block(members, Design.of(np.tile(settings, (repeats, 1))), background)
        played = yield from self.player.play(block, PHASE)
        steady = without_drift(played.readings, played.times, self.rate)
        return steady.reshape(repeats, len(settings), -1)
