"""Planning a whole round at once, for a bench that is reached through files."""

from collections.abc import Iterator

from otadiag.inference.examination import Block
from otadiag.inference.inquiry import SCAN
from otadiag.inference.opening import MARKERS
from otadiag.methods.planner import CHECK_EVERY, LONGEST, Planner

ROUND = 1.25  # slots for each response that is unknown


class RoundPlanner(Planner):
    """Markers open and close each round, and recur through it. They show its gain and its order."""

    trust, _planned = 0.4, 0

    @property
    def slots_left(self) -> int:
        return super().slots_left - self._planned - MARKERS

    def round(self) -> list[Block]:
        """Empty if nothing more is worth playing."""
        examination, is_first = self.examination, not self.examination.log
        if not is_first and examination.lacks_phase:
            return []
        opening = self.opening()
        markers = opening.patterns[-MARKERS:] if is_first else None
        blocks = [opening, self.repeats()] if is_first else [self.markers(MARKERS)]
        self._planned, unchecked = sum(map(len, blocks)), 0
        for index, section in enumerate(examination.sections):
            most = ROUND * len(section) * (len(section.die) - 1) + CHECK_EVERY / 2
            most = self._planned + max(most, examination.slots / len(examination.sections) / 2)
            planned = self._blind(index) if is_first else self.blocks(index, LONGEST)
            while self.slots_left > 0 and self._planned < most and (block := next(planned, None)):
                if unchecked + len(block) > CHECK_EVERY:
                    blocks.append(self.markers(MARKERS, markers))
                    unchecked = 0
                blocks.append(block)
                self._planned, unchecked = sum(map(len, blocks)), unchecked + len(block)
        closing = [self.markers(MARKERS, markers) for _ in range(2)]  # a dropout may spoil one
        return blocks + closing if unchecked else []

    def _blind(self, index: int) -> Iterator[Block]:
        """With nothing read yet, all are tossed. Without phase, a group at a time."""
        section, started = self.examination.sections[index], self.examination.started
        phased, order = started.channels.measures_phase, self.rng.permutation(len(section))
        background = self.rng.choice(section.die.ends, len(section))
        groups = 1 if phased else 1 + len(section) * len(section.die) // 60
        for turn in range(self.slots_left):
            count = min(LONGEST // (1 + phased), self.slots_left)
            faces, tossed = self.tossed(index, background, order[turn % groups :: groups], count)
            yield self.laid(index, SCAN, faces, tossed, (-1) ** turn if phased else 1)
