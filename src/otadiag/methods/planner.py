"""The planner: the blocks to play next, until every element is decided or not worth more slots.

A mistake here costs slots, and never a wrong verdict. Only the tosses must be fair.
"""

from collections.abc import Iterator

import numpy as np

from otadiag.inference.examination import UNIFORM, Block, Examination
from otadiag.inference.inquiry import CONFIRM, MARKER, SCAN, TRACE, WATCH
from otadiag.inference.opening import MARKERS
from otadiag.methods.needs import Needs
from otadiag.methods.tossing import Tosser
from otadiag.model.arrays import Integer, Mask

UNIFORM_REPEATS, MORE_REPEATS = 3, 13
NOISY = 0.015  # of an element's power: a repeat's error from which more of them are needed
SHORTEST, LONGEST, CHECK_EVERY = 4, 32, 128  # slots
PATIENCE = 600  # tosses of an element, at a high SNR
RETRY_RESERVE = 0.02  # of the budget: a discarded slot counts against it, unseen by the planner
JUMPY, CROWDED, DITHER = 0.15, 0.35, 12  # shares of the repeats, and elements


class Planner:
    """For a live bench, where each block is read before the next is chosen."""

    trust = 1.0
    """The share of a block's expected winnings that the blocks after it count on."""
    measuring = 0
    """Slots an element, up to which a section goes on being measured once it is decided."""

    def __init__(self, examination: Examination, rng: np.random.Generator) -> None:
        self.examination, self.rng = examination, rng
        self._budget = int((examination.started.max_slots or 0) * (1 - RETRY_RESERVE)) - MARKERS
        self._tosser: Tosser | None = None

    @property
    def slots_left(self) -> int:
        return self._budget - self.examination.slots

    def __iter__(self) -> Iterator[Block]:
        examination = self.examination
        yield self.opening()
        if not examination.lacks_phase and examination.opening.steadiest.along[0] > NOISY:
            yield self.repeats()
        if examination.lacks_phase or examination.slipped:
            return
        for index in range(len(examination.sections)):
            inquiry, checked = examination.inquiry(index), examination.checked
            while self.slots_left > 0:
                spent, unchecked = inquiry.spent.total(), examination.slots - checked
                is_due = unchecked >= max(CHECK_EVERY, spent // 4)
                is_due |= unchecked >= LONGEST and inquiry.guesser.startled
                longest = int(np.clip(spent // 16, 2 * SHORTEST, LONGEST))
                if block := not is_due and next(self.blocks(index, longest), None):
                    yield block
                if block and self.slots_left > 0:
                    continue
                if examination.slots == checked:
                    break
                while examination.checked != examination.slots and not examination.slipped:
                    yield self.markers(MARKERS - 1)
                if examination.slipped:
                    return
                checked = examination.slots

    def opening(self) -> Block:
        panel, die = self.examination.panel, self.examination.sections[0].die
        uniform = die.ends[np.tile([0, 1], UNIFORM_REPEATS), None].repeat(panel.size, axis=1)
        markers = self.rng.integers(len(die), size=(MARKERS, panel.size))
        faces = np.vstack([uniform, markers, self.rng.permutation(markers)])
        patterns = (die.states[faces] * panel.populated.ravel()).astype(np.uint8)
        return Block(UNIFORM * UNIFORM_REPEATS + (MARKER,) * 2 * MARKERS, patterns, patterns < 0)

    def repeats(self) -> Block:
        patterns = np.tile(self.opening().patterns[:2], (MORE_REPEATS, 1))
        return Block(UNIFORM * MORE_REPEATS, patterns, patterns < 0)

    def markers(self, count: int, markers: Integer | None = None) -> Block:
        markers = self.examination.opening.markers if markers is None else markers
        patterns = np.resize(self.rng.permutation(markers), (count, markers.shape[1]))
        return Block((MARKER,) * count, patterns, patterns < 0)

    def blocks(self, index: int, longest: int) -> Iterator[Block]:
        """What a section needs, as it stands now."""
        inquiry, opening = self.examination.inquiry(index), self.examination.opening
        if self._tosser is None or self._tosser.inquiry is not inquiry:
            loudest = opening.markers[[abs(opening.references[:, 0, 0]).argmax()]]
            self._tosser = Tosser(inquiry, inquiry.section.faces(loudest)[0], self.rng)
        tosser, referee, die = self._tosser, inquiry.referee, inquiry.section.die
        standing, tosser.pinned = referee.standing(), referee.pins
        if block := self._trace(index, tosser):
            yield block
            return
        guess, spent = inquiry.guesser.guess, inquiry.spent
        is_noisier = guess.noise[0] > 20 * opening.steadiest.along[0] + guess.levels[0] / 20
        is_noisier |= inquiry.guesser.startled and spent.total() > len(tosser.faces)
        if is_noisier and spent[WATCH] < spent.total() / 16:  # it may be dropouts
            yield self._watch(index, tosser, min(LONGEST // 2, self.slots_left))
        patience = PATIENCE * (1 + 3 * inquiry.noise) * len(die) / 2
        patience *= 1 + np.isinf(guess.jitter[0])  # power alone shows half a response at a time
        working = standing.within_limits & standing.unbridged & ~standing.named
        among, hopeful = inquiry.tosses < patience + 2 * len(working), working.copy()
        needs = Needs.of(referee, standing, die.responses(guess.responses), among)
        if spent.total() < self.measuring * len(working) and not needs.nats.any():
            needs = Needs.of_measuring(referee)
        while setting := tosser.choose(needs, min(patience, self.slots_left)):
            count = min(longest, self.slots_left, max(SHORTEST, setting.slots(needs) + 2))
            accuses = needs.accuses[setting.paces.any(axis=1)]
            if (accuses.any() or working.mean() > 0.9) and working.any():
                setting = tosser.with_controls(setting, working)
            tosser.played(needs, setting, count)
            faces, tossed = self.tossed(index, tosser.faces, setting.members, count)
            yield self.laid(index, CONFIRM if accuses.all() else SCAN, faces, tossed, tosser.side)
            needs, hopeful[setting.members] = needs.after(setting.paces * count * self.trust), True
            hopeful[needs.elements[needs.accuses]] = False
        needs = Needs.of_looks(referee, standing, hopeful)
        patience *= spent[WATCH] < patience
        while setting := tosser.choose(needs, min(patience, self.slots_left) / 2):
            count = min(2 * longest, self.slots_left, 2 * max(2, setting.slots(needs) + 1))
            tosser.played(needs, setting, count)
            yield self._watch(index, tosser, count)
            needs = needs.after(setting.paces * count / 2 * self.trust)

    def tossed(
        self, index: int, background: Integer, members: Integer, count: int
    ) -> tuple[Integer, Mask]:
        """The one place where dice are thrown: fair, and each by itself."""
        tossed = np.tile(np.isin(np.arange(len(background)), members), (count, 1))
        thrown = self.rng.integers(len(self.examination.sections[index].die), size=tossed.shape)
        return np.where(tossed, thrown, background), tossed

    def laid(
        self, index: int, phase: str, faces: Integer, tossed: Mask, sides: Integer | int
    ) -> Block:
        section = self.examination.sections[index]
        on_panel = np.zeros((len(faces), section.panel.size), bool)
        on_panel[:, section.elements] = tossed
        patterns = section.patterns(faces, np.resize(sides, len(faces)))
        return Block((phase,) * len(faces), patterns, on_panel, index)

    def _watch(self, index: int, tosser: Tosser, count: int) -> Block:
        """The background and its opposite in turn, so that the elements do switch."""
        now, turns = np.where(tosser.pinned < 0, tosser.faces, tosser.pinned), np.arange(count) % 2
        faces = np.array([now, tosser.opposite(now)])[turns]
        return self.laid(index, WATCH, faces, faces < 0, tosser.side * (1 - 2 * turns))

    def _trace(self, index: int, tosser: Tosser) -> Block | None:
        """If repeats jump, tosses are played twice, to show whose coin the jumps go with.

        The elements that the jumps lean on least are held steady, until few repeats jump.
        """
        inquiry, opening = tosser.inquiry, self.examination.opening
        last, jumps, free = inquiry.repeated, inquiry.referee.jumps, tosser.pinned < 0
        if not last or inquiry.spent[TRACE] > PATIENCE * (2 + (~free).sum()) or self.slots_left < 2:
            return None
        readings = last.readings / inquiry.guesser.gains_at(last.times)
        if last.tossed.any():
            jumped = jumps.between(readings[::2], readings[1::2])
            count = last.tossed[0].sum() - DITHER
            if jumped.sum() < 2 and (last.tossed[0] | ~free).all():
                return None
            count = count // 2 if jumped.mean() > CROWDED else count
            count = max(count, 1) if jumped.any() else 4 * max(count, 1) + DITHER
        else:
            jumped, count = jumps.between(readings[:-2], readings[2:]), len(free)
            is_new = (last.faces[0] == tosser.pinned)[~free].all()
            if jumped.sum() < max(2, JUMPY * len(jumped)) or not is_new:
                return None
        if opening.steadier is None:
            return self.repeats()
        leanings = abs(jumps.leanings).max(axis=0)
        ranked = np.lexsort((self.rng.random(len(free)), -leanings, ~free))[: free.sum()]
        dither = self.rng.permutation(ranked[max(count, len(ranked) // 2) :])[:DITHER]
        members = np.append(ranked[:count], dither) if count + 2 * DITHER <= len(ranked) else ranked
        steady = np.where(free, tosser.section.die.ends[opening.steadier], tosser.pinned)
        doubles = min(int(LONGEST / 2 / self.trust), self.slots_left // 2)
        faces, tossed = self.tossed(index, steady, members, doubles)
        faces, tossed = faces.repeat(2, axis=0), tossed.repeat(2, axis=0)
        tossed[1::2] = False
        return self.laid(index, TRACE, faces, tossed, tosser.side)
