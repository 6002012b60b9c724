"""Why elements were left in doubt, and what to try."""

from enum import Enum

import numpy as np

from otadiag.inference.examination import Examination
from otadiag.inference.inquiry import Outcome
from otadiag.inference.receiver import has_clipped, has_frozen, rounding_step
from otadiag.model.arrays import power


class Cause(Enum):
    NOTHING_ANSWERS = (
        "Nothing answers at all, which points at the bench more than the panel. Check the panel's "
        "supply, the cables, the frequency, the settling time, and that both antennas face it."
    )
    CONSTANT = (
        "Nothing answers: the readings hardly ever change. The receiver has frozen, clips, or "
        "rounds away the whole panel, or else the panel is dead. Check its range and its trigger."
    )
    FEW_ANSWER = (
        "Hardly any elements answer, so nothing shows that the others are illuminated. Check the "
        "panel's supply and connectors, and that the antennas cover all of it."
    )
    SLIPPED = (
        "Patterns that were played again no longer read as before, so the later slots were left "
        "out. Look for a board whose frames slip, a loose cable or a failing supply, and run again."
    )
    DIM = (
        "They are too weakly illuminated to judge. Aim both antennas at the panel's centre, move "
        "them back until they cover all of it, and damp any echoes."
    )
    NOISE = (
        "The signal is too weak for the receiver's noise. Raise the power, narrow the bandwidth, "
        "or allow more slots. `otadiag doctor` measures the bench."
    )
    JITTER = (
        "The phase jitters from reading to reading, and more power can't help. Share one "
        "reference, steady the cables, and shield the antennas from each other."
    )
    COUPLING = (
        "The elements couple so strongly that a response depends on the rest of the pattern. A "
        "calibration helps, and so does a test frequency further from resonance."
    )
    ROUNDING = (
        "The readings are rounded too coarsely to show one element. Raise the receiver's gain, or "
        "have it give more digits."
    )
    CLIPPING = "The receiver clips. Lower its gain or the power, or add an attenuator."
    FROZEN = (
        "The receiver froze: it repeated one reading while the pattern changed. Check its trigger, "
        "and that each read starts a new measurement."
    )
    NO_PHASE = (
        "The readings are all real, as powers are. If the receiver measures no phase, give it "
        "`measures_phase = False`, and have it return linear power, not dB."
    )
    FIELD_IS_FIXED = (
        "With power alone, an element in quadrature to the field looks stuck, and the panel can't "
        "turn this field far enough to tell. Shield the antennas from each other, or measure phase."
    )
    FLICKER = (
        "Repeats of one pattern jump as an intermittent element would make them, but the element "
        "was not found. Look for a cracked joint or a loose connector."
    )
    OUT_OF_PHASE = (
        "They switch, but out of phase with the rest, as reversed elements do. Check their "
        "polarity, and damp any echoes. A calibration on a sound unit tells which side is right."
    )
    ERRATIC = (
        "They answer with some patterns and not with others. Look for a bridge to another line, "
        "or a cracked joint."
    )
    MARGINAL = "Their responses lie too near a limit to say on which side."
    OUT_OF_SLOTS = "The slot budget ran out. Allow more slots."


def receivers_fault(examination: Examination) -> Cause | None:
    if not examination.log:
        return Cause.OUT_OF_SLOTS
    log, opening = np.vstack(examination.log), examination.opening
    step = rounding_step(log) * np.linalg.norm(opening.mixing[:, 0])  # in elements
    faults = {
        Cause.FROZEN: has_frozen(log),
        Cause.CLIPPING: has_clipped(log),
        Cause.CONSTANT: len(np.unique(log, axis=0)) == 1,
        Cause.NO_PHASE: examination.lacks_phase,
        Cause.ROUNDING: step > 1 and len(log) > 4 * len(np.unique(log.real)),
        Cause.SLIPPED: examination.slipped,
    }
    return next((cause for cause, found in faults.items() if found), None)


def obstacle(examination: Examination, outcome: Outcome | None) -> Cause:
    """What stands in the way of most of a section's suspects."""
    if outcome is None:
        return Cause.OUT_OF_SLOTS
    budget = examination.started.max_slots or 0
    short = budget - examination.slots < max(budget / 10, 40)
    standing, guess, opening = outcome.standing, outcome.guess, examination.opening
    yardstick, responds = standing.yardstick, standing.responds.all(axis=0)
    noise, jitter = guess.noise[0] / guess.levels[0], guess.jitter[0]
    # The held elements can cancel the direct path, or turn it, only so far.
    reach = abs(guess.responses[..., 0]).max(axis=1).sum() / 2
    left = max(abs(guess.offsets[0, 0]) - reach, 0) ** 2 / guess.levels[0]
    if not responds.any() and not opening.has_signal:
        return Cause.JITTER if 0.1 < opening.jitter < np.inf else Cause.NOTHING_ANSWERS
    if noise > 1 or (short and responds.mean() < 1 / 2):
        return Cause.NOISE if noise > 1 else Cause.OUT_OF_SLOTS
    errors = {
        Cause.NOISE: noise,
        Cause.COUPLING: guess.misfit[0] / power(guess.responses[..., 0]).mean(axis=1).sum(),
        Cause.JITTER if jitter < np.inf else Cause.FIELD_IS_FIXED: min(jitter, 1) * (left + 1e-3),
    }
    in_the_way = Cause.OUT_OF_SLOTS if short else max(errors, key=errors.__getitem__)
    ratios, limits = abs(standing.ratios).min(axis=0), examination.started.limits
    is_precise = (standing.measured.errors < yardstick.level.max() / 10).all(axis=0)
    dim = (yardstick.floor * yardstick.level).min(axis=0) < yardstick.level.max() / 20
    causes = {
        Cause.OUT_OF_PHASE: yardstick.out_of_phase.any(axis=0),
        Cause.FLICKER: standing.within_limits & standing.unbridged & (standing.jumps > 0),
        Cause.ERRATIC: standing.erratic,
        in_the_way: short | (left > 0) & np.isinf(jitter) | standing.within_limits,
        Cause.FEW_ANSWER: ~yardstick.floor.any() & is_precise,
        Cause.DIM: dim & is_precise,
        Cause.MARGINAL: is_precise & (ratios > limits.min_response / 2),
    }
    first = np.select(np.broadcast_arrays(*causes.values()), range(len(causes)), 3)
    return list(causes)[np.bincount(first[~standing.cleared & ~standing.named]).argmax()]
