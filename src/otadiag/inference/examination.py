"""A diagnosis as a function of its log: blocks of slots go in, and outcomes come out.

It does not matter who chose the blocks, so a live run, a job folder and a replay all use it.
"""

from dataclasses import dataclass

import numpy as np

from otadiag.errors import UsageError
from otadiag.events import Started
from otadiag.inference.forecast import Slots
from otadiag.inference.inquiry import MARKER, Inquiry, Outcome, expectation
from otadiag.inference.opening import Opening
from otadiag.inference.referee.standing import Standing
from otadiag.inference.referee.yardstick import Yardstick
from otadiag.inference.section import Section, sections_of
from otadiag.model.arrays import Complex, Mask, Pattern, Reading, Real, power, side_by_side
from otadiag.model.receiver import looks_like_power

UNIFORM = "0-", "0+"
ATTEMPTS = 3  # at the markers, as a wild reading or a dropout can spoil one
LARGEST_STEP_ERROR = 0.05


@dataclass(frozen=True, eq=False)
class Block:
    """Patterns that were all chosen before any of their readings. Arrays are [slot, position]."""

    phases: tuple[str, ...]
    patterns: Pattern
    tossed: Mask
    section: int = 0

    def __len__(self) -> int:
        return len(self.patterns)


class Examination:
    def __init__(self, started: Started) -> None:
        assert started.panel is not None
        self.started, self.panel, self.sections = started, started.panel, sections_of(started.panel)
        self.inquiries: dict[int, Inquiry] = {}
        self.outcomes: dict[int, Outcome] = {}
        """As of the last time that the markers agreed, which was at the slot `checked`."""
        self.slots = self.checked = self.disagreements = 0
        self.log: list[Complex] = []
        """Each block's readings, on a channel that is used."""
        self.opening: Opening
        self._gains: Complex = np.ones(1, complex)
        self._unchecked: set[int] = set()
        self._first: list[tuple[Block, Real, Complex]] = []

    @property
    def lacks_phase(self) -> bool:
        return self.started.channels.measures_phase and looks_like_power(self.log[0])

    @property
    def slipped(self) -> bool:
        return self.disagreements >= ATTEMPTS

    @np.errstate(all="ignore")  # a guess that overflows stakes nothing
    def add(self, block: Block, readings: Reading) -> None:
        """`readings` is [slot, channel]."""
        values, times = self.fields(readings), self.slots + np.arange(len(block), dtype=float)
        self.slots += len(block)
        is_marker, is_uniform = block.phases[-1] == MARKER, block.phases[0] in UNIFORM
        if is_uniform:
            self._first.append((block, times, values))
            self._open()
        self.log.append(values[:, self.opening.kept[:1]])
        mixed = self.opening.mixed(values, times)
        if is_uniform or self.lacks_phase or (is_marker and not self._check(block, mixed, times)):
            return
        if not is_marker or len(self.sections) == 1:
            inquiry = self.inquiry(block.section)
            inquiry.add(_slots(inquiry.section, block, times, mixed), block.phases[-1])
            self._unchecked.add(block.section)
        if is_marker:
            self.outcomes |= {index: self.inquiries[index].outcome() for index in self._unchecked}
            self.checked, self._unchecked = self.slots, set()

    def inquiry(self, index: int) -> Inquiry:
        if index not in self.inquiries:
            section, whole = self.sections[index], len(self.sections) == 1
            inquiry = Inquiry(section, self.started, self.opening, self._gains, self.checked)
            for block, times, values in self._first:
                slots = _slots(section, block, times, self.opening.mixed(values, times))
                if block.phases[-1] != MARKER:
                    inquiry.repeated = slots
                elif whole:  # in 0− and 0+ the model's errors add up in phase, and would mislead it
                    inquiry.add(slots[np.array(block.phases) == MARKER], MARKER)
            self.inquiries[index] = inquiry
        return self.inquiries[index]

    def whole(self) -> tuple[Section, Standing]:
        """All the sections that have an outcome, as one."""
        elements = np.hstack([self.sections[at].elements for at in self.outcomes])
        section = Section(self.panel, elements)
        standing = side_by_side([outcome.standing for outcome in self.outcomes.values()])
        if len(self.outcomes) == 1:
            return section, standing
        parts, noise, calibration = None, 0.0, self.started.calibration
        if calibration and self.started.channels.measures_phase:  # or else each has its own phase
            parts = section.die.responses(expectation(calibration, section, self.opening).parts)
            noise = calibration.response_error
        yardstick = Yardstick.of(section, standing.measured, standing.responds, parts, noise)
        return section, standing.against(yardstick, self.started.limits)

    def keep_only(self, index: int) -> None:
        """Free the memory of the other sections, which are done."""
        kept = {index, *self._unchecked}
        self.inquiries = {at: one for at, one in self.inquiries.items() if at in kept}

    def _open(self) -> None:
        """More 0− and 0+ sharpen all that the opening shows, until a section relies on it."""
        blocks, times, values = zip(*self._first, strict=True)
        if not self.inquiries:
            calibration, phased = self.started.calibration, self.started.channels.measures_phase
            heard = not calibration or calibration.channels.any(axis=(0, 1))
            patterns, count = np.vstack([b.patterns for b in blocks]), self.panel.populated.sum()
            self.opening = Opening.of(patterns, np.vstack(values) * heard, phased, int(count))
        if len(blocks) > 1:
            self.opening = self.opening.with_repeats(self.opening.mixed(values[-1], times[-1]))
            self.disagreements += ATTEMPTS * (not self.inquiries and not self.opening.is_consistent)

    def fields(self, readings: Reading) -> Complex:
        if self.started.channels.measures_phase:
            return readings + 0j
        if not self.log and (readings.real < 0).all():
            raise UsageError("The powers are all negative. Give linear powers, not decibels.")
        amplitudes: Complex = np.sqrt(readings.real.clip(min=0)) + 0j  # noise may go under zero
        return amplitudes

    def _check(self, block: Block, mixed: Complex, times: Real) -> bool:
        if (gains := self.opening.gains(block.patterns, mixed)) is None:
            self.disagreements += 1
            return False
        error = np.sqrt(2 * self.opening.scatter[-1] / power(mixed[:, 0]).sum())
        for inquiry in self.inquiries.values():
            step = gains / inquiry.guesser.gains_at(times).mean(axis=0)
            if (size := abs(np.log(step[0]))) > 3 * error:
                inquiry.guesser.step_gains(step, min(size, LARGEST_STEP_ERROR + error) ** 2)
        self._gains, self.disagreements = gains, 0
        return True


def _slots(section: Section, block: Block, times: Real, mixed: Complex) -> Slots:
    faces, sides = section.faces(block.patterns), section.sides(block.patterns)
    return Slots(faces, block.tossed[:, section.elements], sides, times, mixed)
