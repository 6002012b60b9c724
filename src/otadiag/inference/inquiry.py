"""One section's guesser and referee, and what they have found."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from otadiag.events import Started
from otadiag.inference.forecast import FINEST, Slots
from otadiag.inference.guesser.guesser import Expectation, Guess, Guesser
from otadiag.inference.opening import Opening
from otadiag.inference.referee.referee import Referee
from otadiag.inference.referee.standing import Standing
from otadiag.inference.section import Section
from otadiag.model.arrays import TINY, Complex, power
from otadiag.model.calibration import Calibration

MARKER, SCAN, CONFIRM, WATCH, TRACE = "marker", "scan", "confirm", "watch", "trace"


@dataclass(frozen=True, eq=False)
class Outcome:
    standing: Standing
    guess: Guess
    gain: float | None
    """Of the part that switches, against the calibration. None unless that fits."""
    level: tuple[float, float] | None
    """The same over the gain of the part that does not switch, and its relative error."""


class Inquiry:
    def __init__(
        self, section: Section, started: Started, opening: Opening, gains: Complex, began: int
    ) -> None:
        """`gains` are the receiver's since the opening, and `began` is the first slot."""
        self.section, self._calibration = section, (given := started.calibration)
        self._expected = expected = expectation(given, section, opening) if given else None
        trusted = None if started.method == "scan" else expected
        self.guesser = Guesser(section, opening, gains, trusted, began)
        parts = section.die.responses(expected.parts) if expected else None
        noise = given.response_error if given else 0
        self.referee = Referee(section, started.limits, opening.steadiest, parts, noise)
        self.noise = float(2 / (opening.levels / opening.steadiest.along).sum())
        """Over an element's power, on all channels."""
        self.spent: Counter[str] = Counter()
        """Slots, by phase."""
        self.tosses = np.zeros(len(section), int)
        self.repeated: Slots | None = None
        """The latest block of repeats."""

    def add(self, slots: Slots, phase: str) -> None:
        if phase == TRACE:
            self.referee.add_repeats(slots, self.guesser.gains_at(slots.times))
            self.guesser.pin(self.referee.pins)
        else:
            self.referee.add(slots, self.guesser.observe(slots), self.guesser.guess.bridged)
            self.tosses += slots.tossed.sum(axis=0)
        self.spent[phase] += len(slots.times)
        if phase in (WATCH, TRACE):
            self.repeated = slots

    def outcome(self) -> Outcome:
        self.referee.revise()
        standing, guess, die = self.referee.standing(), self.guesser.guess, self.section.die
        calibration, expected, yardstick = self._calibration, self._expected, standing.yardstick
        # Once an element is named, the guess may say more of what is wrong with it.
        guessed = yardstick.ratios(die.responses(guess.responses), 0)
        finer = standing.named & ~standing.responds & (abs(guessed) < 1 / 4)
        ratios, joined = np.where(finer, guessed, standing.ratios), standing.named & guess.bridged
        standing = replace(standing, ratios=ratios, bridged=standing.bridged | joined)
        if not calibration or not expected or not yardstick.calibrated.all():
            return Outcome(standing, guess, None, None)
        responses, panel = die.responses(expected.parts[..., 0])[die.widest], self.section.panel
        gain = np.linalg.norm(yardstick.expected[die.widest]) / np.linalg.norm(responses)
        # Faulty elements change the baseline, and so does all that is not cancelled between states.
        uneven = abs(np.mean(panel.reflections) / panel.half_swing(panel.widest_pair))
        moved = responses * np.where(standing.within_limits, uneven, 1)[:, None]
        unknown = calibration.tolerance**2 + calibration.model_error * panel.size / len(responses)
        error = power(moved.sum(0)).sum() + power(moved).sum() + unknown * power(responses).sum()
        baseline = np.linalg.norm(expected.baseline) + TINY
        level = float(gain * baseline / (np.linalg.norm(guess.offsets[0]) + TINY))
        error = np.sqrt(error / 2 + FINEST) / baseline * max(level, 1)  # the smaller one's
        # The offset is the guesser's, whose scale may have wandered from the referee's.
        scale = np.median(abs(guessed[standing.measured.responds]))
        return Outcome(standing, guess, float(gain), (level, float(np.hypot(error, np.log(scale)))))


def expectation(calibration: Calibration, section: Section, opening: Opening) -> Expectation:
    """Each of the receiver's channels is a part, as each has a gain of its own."""
    responses = section.die.by_face(calibration, opening.kept)
    faces = section.die.faces(opening.markers)
    gains, doubt = _relative_gains(opening.raw, responses[np.arange(faces.shape[1]), faces].sum(1))
    parts = (responses * gains)[section.elements, :, None] * opening.mixing.T
    apart = doubt * parts[..., : len(gains) * (len(gains) > 1)]
    baseline = 0 if calibration.baseline is None else calibration.baseline[opening.kept]
    return Expectation(
        parts=np.concatenate([parts.sum(axis=-1, keepdims=True), apart], axis=-1),
        baseline=baseline * gains @ opening.mixing,
        tolerance=calibration.tolerance,
        coupling=calibration.coupling,
        misfit=calibration.misfit,
    )


def _relative_gains(read: Complex, predicted: Complex) -> tuple[Complex, float]:
    """[channel], and their error. They are taken to be alike unless the markers say otherwise."""
    read, predicted = (a - a.mean(axis=0) for a in (read, predicted))
    read, predicted = (a / (np.linalg.norm(a) or 1) for a in (read, predicted))
    each = (predicted.conj() * read).sum(axis=0) / (power(predicted).sum(axis=0) + TINY)
    common = np.vdot(predicted, read)
    apart, alike = (power(read - gain * predicted).sum() + TINY for gain in (each, common))
    if alike < 3 * apart:
        return np.ones(len(each), complex), 0.03
    return each, 0.03 + float(np.sqrt(apart))
