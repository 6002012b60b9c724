"""Tests of one or two elements, with all the rest held. None of them needs a model."""

import numpy as np
from scipy import special

from otadiag.inference.risks import CAUTION, Criteria, nats
from otadiag.inference.statistics import TINY, complex_median, rounding_power, surprise, total_power
from otadiag.model.arrays import Complex, Real

WIDEST_JUMP = 8.0  # responses; a reading further off is interference, not an element
SMALLEST_JUMP = 0.5
FEWEST_FOR_CAMPS = 4
LONE_OVER_APART = 3.0
MEDIAN_OVER_MEAN = np.pi / 2  # in variance


def _within_a_jump(repeats: Complex, level: float) -> Complex:
    return repeats[total_power(repeats - complex_median(repeats)) <= (WIDEST_JUMP * level) ** 2]


def deviations(repeats: Complex, level: float) -> Real:
    """The power by which each reading of one pattern differs from the others, largest first."""
    near = _within_a_jump(repeats, level)
    kept = near if len(near) > 1 else repeats[:1]
    return np.sort(total_power(kept - kept.mean(axis=0)))[::-1] + rounding_power(repeats)


def flicker_surprise(
    tested: Complex, steady: Complex, level: float, least_error: float, ignored: int = 0
) -> float:
    """Nats against the repeats `tested` scattering no more than `steady` ones.

    Jitter grows with the field, which is allowed for. The largest `ignored` may be outliers.
    """
    jumps, usual = deviations(tested, level)[ignored:], deviations(steady, level)
    if len(jumps) < 2 or len(usual) < 2 or jumps[0] < (SMALLEST_JUMP * level) ** 2:
        return 0.0
    field, usual_field = (total_power(complex_median(r)) + level**2 for r in (tested, steady))
    error = usual.sum() / (len(usual) - 1) * max(field / usual_field, 1) + least_error
    ratio = jumps.sum() / (len(jumps) - 1) / error
    return float(surprise(ratio, (len(jumps) - 1) / 2, len(usual) - 1))


def two_valued_surprise(
    repeats: Complex, level: float, least_error: float, ignored: int = 0
) -> float:
    """Nats against any Gaussian error, such as jitter, having left the repeats in two tight camps.

    It needs no steady repeats to compare. A camp of `ignored` readings may be outliers.
    """
    repeats = _within_a_jump(repeats, level)
    count = len(repeats)
    if count < FEWEST_FOR_CAMPS:
        return 0.0
    centred = repeats - repeats.mean(axis=0)
    in_camp = (centred @ centred[total_power(centred).argmax()].conj()).real > 0
    if min(in_camp.sum(), (~in_camp).sum()) <= ignored:
        return 0.0
    centres = np.array([centred[~in_camp].mean(axis=0), centred[in_camp].mean(axis=0)])
    if total_power(centres[1] - centres[0]) < (SMALLEST_JUMP * level) ** 2:
        return 0.0
    within = total_power(centred - centres[in_camp.astype(int)]).sum() + count * least_error
    chance = special.betainc(count / 2 - 1, 1 / 2, min(within / total_power(centred).sum(), 1))
    return float(nats(chance + TINY) - (count - 1) * np.log(2))  # of any way to split them


def lone_corner(readings: Complex) -> tuple[float, float]:
    """For two elements in their four combinations [repeat, (00, 01, 10, 11), channel].

    Bridged lines act as a wired AND or OR, so three combinations read alike. Gives how far apart
    those three lie, and how far the fourth lies from them.
    """
    means = complex_median(readings)
    found = []
    for trio, lone in ((means[:3], means[3]), (means[1:], means[0])):
        apart = np.sqrt(total_power(trio[:, None] - trio).max())
        found.append((float(apart), float(np.sqrt(total_power(lone - trio.mean(axis=0))))))
    return min(found)


def is_bridged(
    readings: Complex, level: float, least_error: float, criteria: Criteria
) -> bool | None:
    """Whether neither responds unless the other lets it. None if the error is too large to say."""
    repeats = len(readings)
    apart, lone = lone_corner(readings)
    dof = 4 * (repeats - 1)
    error = total_power(readings - readings.mean(axis=0)).sum() / dof + rounding_power(readings)
    variance = MEDIAN_OVER_MEAN * 2 * error / repeats + least_error
    margin = CAUTION * np.sqrt(variance / 2)
    least_response = criteria.limits.min_response * level
    alike = min(2 * least_response, lone / LONE_OVER_APART)
    both_silent = lone + margin < least_response
    if apart - margin > alike or both_silent:
        return False
    moves = surprise(lone**2 / variance, 1 / 2, dof / 2) > nats(criteria.risks.stuck_passes)
    return True if moves and apart < alike and apart + margin < 2 * alike else None
