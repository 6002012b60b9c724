"""Why elements were left in doubt."""

import numpy as np

from otadiag.inference.examination import Examination
from otadiag.inference.guesser.guesser import Guess
from otadiag.inference.referee.standing import Standing
from otadiag.model.arrays import power
from otadiag.model.cause import Cause
from otadiag.model.receiver import has_clipped, has_frozen, rounding_step


def receivers_fault(examination: Examination) -> Cause | None:
    if not examination.log:
        return Cause.OUT_OF_SLOTS
    log, opening = np.vstack(examination.log), examination.opening
    step = rounding_step(log) * np.linalg.norm(opening.mixing[:, 0])  # in elements
    faults = {
        Cause.CLIPPING: has_clipped(log),  # which can look like a freeze
        Cause.FROZEN: has_frozen(log),
        Cause.CONSTANT: len(np.unique(log, axis=0)) == 1,
        Cause.NO_PHASE: examination.lacks_phase,
        Cause.ROUNDING: step > 1 and len(log) > 4 * len(np.unique(log.real)),
        Cause.SLIPPED: examination.slipped,
    }
    return next((cause for cause, found in faults.items() if found), None)


def obstacle(examination: Examination, standing: Standing, guess: Guess) -> Cause:
    """What stands in the way of most of the suspects."""
    budget = examination.started.max_slots or 0
    ample = 10 * examination.panel.size * len(standing.responds)
    short = budget - examination.slots < max(budget / 10, 40) and budget < max(ample, 300)
    opening, yardstick, responds = examination.opening, standing.yardstick, standing.responds.all(0)
    noise, jitter = max(guess.noise[0], opening.noise[0] / 2) / guess.levels[0], guess.jitter[0]
    # The held elements can cancel the direct path, or turn it, only so far.
    reach = abs(guess.responses[..., 0]).max(axis=1).sum() / 2
    left = max(abs(opening.references[..., 0]).mean() - reach, 0) ** 2 / guess.levels[0]
    if noise > 1 and np.divide(*opening.scatter) < 0.1:  # most repeats have a steady amplitude
        return Cause.FLICKER if standing.jumps > 20 and opening.jitter < 0.1 else Cause.JITTER
    if noise > 1:
        return Cause.NOISE if standing.responds.any() else Cause.NOTHING_ANSWERS
    if short and responds.mean() < 1 / 2:
        return Cause.OUT_OF_SLOTS
    errors = {
        Cause.NOISE: noise,
        Cause.COUPLING: guess.misfit[0] / power(guess.responses[..., 0]).mean(axis=1).sum(),
        Cause.JITTER if jitter < np.inf else Cause.FIELD_IS_FIXED: min(jitter, 1) * (left + 1e-3),
    }
    in_the_way = Cause.OUT_OF_SLOTS if short else max(errors, key=errors.__getitem__)
    is_fixed = (left > 0) & np.isinf(jitter)
    ratios, limits = abs(standing.ratios).min(axis=0), examination.started.limits
    is_precise = (standing.measured.errors < yardstick.level.max() / 10).all(axis=0)
    dim = (yardstick.floor * yardstick.level).min(axis=0) < yardstick.level.max() / 20
    turned = np.degrees(abs(np.angle(standing.ratios)) - yardstick.blur) > limits.max_phase_error
    causes = {
        Cause.OUT_OF_PHASE: (yardstick.out_of_phase | turned & responds).any(axis=0) & ~is_fixed,
        Cause.FLICKER: standing.within_limits & standing.unbridged & (standing.jumps > 0),
        Cause.ERRATIC: standing.erratic,
        in_the_way: short | is_fixed | standing.within_limits,
        Cause.FEW_ANSWER: ~yardstick.floor.any() & is_precise,
        Cause.DIM: dim & is_precise | (yardstick.level < yardstick.level.max() / 20).any(axis=0),
        Cause.MARGINAL: is_precise & (ratios > limits.min_response / 2),
    }
    first = np.select(np.broadcast_arrays(*causes.values()), range(len(causes)), 3)
    return list(causes)[np.bincount(first[~standing.cleared & ~standing.named]).argmax()]
