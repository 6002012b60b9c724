"""From the evidence to where each element stands."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from otadiag.inference.coupling import share_around
from otadiag.inference.evidence import Evidence
from otadiag.inference.expectation import as_lit
from otadiag.inference.illumination import NEIGHBOURHOOD
from otadiag.inference.measuring import Estimates
from otadiag.inference.probability import posterior
from otadiag.inference.risks import (
    BACKGROUNDS,
    GUARD,
    NOTABLE_NULL,
    SIGMAS,
    UNLIKELY_NULL,
    Criteria,
    nats,
)
from otadiag.inference.statistics import (
    OUTLIER_POWER,
    TINY,
    chance_of_so_little,
    combined_chance,
    magnitude,
    total_power,
)
from otadiag.model.arrays import Complex, Mask, Real, power
from otadiag.model.limits import WEAK_RESPONSE

TELLS_HALF = 0.2  # the relative error with which half a response can be told from a whole one


@dataclass(frozen=True, eq=False, kw_only=True)
class Judgement:
    """Arrays are over the elements."""

    working: Mask
    silent: Mask
    """Confirmed under `min_response`."""
    turned: Mask
    """Confirmed beyond `max_phase_error`."""
    out_of_phase: Mask
    """The same, but not confirmed."""
    looks_silent: Mask
    wants_retest: Mask
    """Working, but not yet shown to be whole and in phase."""
    may_be_turned: Mask
    """Working, as far as is known, but measured beyond `max_phase_error`."""
    low: Mask
    """Working, but more like half of a response than a whole one."""
    erratic: Mask
    """Working, but on some background silent, or twice as strong. A bridge does both."""
    had_null: Mask
    """Silent on some background, though coupling might account for it. Worth an inspection."""
    drops_out: Mask
    """The same and low, on a bench whose coupling is too weak to do that often."""
    size: Real
    """The measured magnitude. NaN where there is none."""
    error: Real
    """Its standard error."""
    ratio: Complex
    """Measured over expected. NaN where the phase can't be foretold."""
    level: Real
    floor: Real
    """As in `Expectation`."""
    probability: Real


class _Sums:
    """Sums and weighted means over each element's rows."""

    def __init__(self, rows: Estimates, count: int) -> None:
        self.owner, self.count = rows.element, count

    def __call__(self, values: Real | Mask) -> Real:
        return np.bincount(self.owner, values, self.count).astype(float)

    def mean(self, values: Real, weights: Real) -> Real:
        return self(values * weights) / (self(weights) + TINY)

    def second_least(self, values: Real) -> Real:
        order = np.lexsort((values, self.owner))
        owners = self.owner[order]
        is_second = np.arange(len(order)) - np.searchsorted(owners, owners) == 1
        least = np.full(self.count, np.inf)
        least[owners[is_second]] = values[order][is_second]
        return least


@dataclass(frozen=True, eq=False)
class _Mean:
    """Each element's rows, averaged. One that scatters between backgrounds weighs them alike."""

    total: _Sums
    weights: Real
    size: Real
    variance: Real

    @classmethod
    def of(cls, rows: Estimates, count: int, scatter: float = 0.0) -> Self:
        total = _Sums(rows, count)
        rough_power = total.mean(total_power(rows.response), 1 / rows.variance)
        weights = 1 / (rows.variance + scatter * rough_power[rows.element])
        size = np.sqrt(total.mean(rows.signal_power, weights).clip(min=0))
        return cls(
            total,
            weights,
            size,
            total.mean(weights * rows.variance, weights) / (total(weights) + TINY),
        )


def judge(evidence: Evidence, criteria: Criteria) -> Judgement:
    limits, risks = criteria.limits, criteria.risks
    rows, screening, count = evidence.rows, evidence.screening, evidence.panel.size
    mean, quiet = _Mean.of(rows, count, evidence.scatter), _Mean.of(evidence.confirmations, count)
    measured = mean.total(mean.weights) > 0
    retests = mean.total(np.arange(len(rows.element)) >= evidence.first_rows)

    # Does it move?
    answers = combined_chance(rows.surprise(), rows.element, count) < risks.stuck_passes
    coupling = min(evidence.scatter / 2, 2 * evidence.coupling)
    expected = as_lit(evidence.panel, evidence.expectation, mean.size, answers, coupling)
    evidence, level = replace(evidence, expectation=expected), expected.level + TINY
    allowance = SIGMAS * expected.level_spread * np.logical_not(expected.in_dark_patch)
    at_least = np.maximum(expected.floor, level * (1 - allowance))
    limit = limits.min_response * at_least
    at_limit = combined_chance(rows.surprise(limit[rows.element]), rows.element, count)
    moves = np.where(measured, answers & (at_limit < risks.marginal_passes), screening.cleared)
    # A faulty neighbour shifts a sound element's response as another background would, for good.
    shift = 2 * evidence.scatter * share_around(evidence.panel, ~moves)
    level_variance, variance = expected.level_spread**2 + shift / 2, expected.spread**2 + shift
    silent = ~moves & _is_silent(evidence, criteria)
    silent &= ~_may_be_faded(evidence, criteria, 2 * level_variance)

    # The relative variance that retests can lessen.
    noise = rows.variance / rows.channels / level[rows.element] ** 2
    scatter = evidence.scatter * (retests > 0)[rows.element] + evidence.gain_error
    reducible = 1 / (mean.total(1 / (noise + scatter)) + TINY)

    # Is it whole?
    overlooked = nats(risks.half_is_overlooked)
    half = _odds_of_half(mean.size / level, reducible / 2, level_variance)
    excess = mean.size / level - 1
    doubled = (excess > 1 / 2) & (
        excess**2 > nats(UNLIKELY_NULL**2) * (reducible + 2 * level_variance)
    )
    tells_half = level_variance + evidence.scatter / 4 < TELLS_HALF**2
    # Without phase a retest costs double, so it is kept for those that look plainly low.
    may_be_half = half > np.where(tells_half & evidence.measures_phase, -overlooked, overlooked)

    # Is it in phase?
    ratio = _ratio(evidence, mean)
    if not evidence.measures_phase:  # only the controls have tried the expected phases
        variance = np.maximum(variance, evidence.scatter)
    beyond = abs(np.angle(ratio)) - np.radians(limits.max_phase_error)
    margin = SIGMAS * np.sqrt(reducible / 2) / (mean.size / level + TINY)
    off = power(ratio * (1 / np.maximum(abs(ratio), 1)) - 1) * total_power(expected.responses)
    distance = np.nan_to_num(off / level**2 / (reducible + variance))
    calibrated = expected.gain is not None and evidence.measures_phase
    suspicion = risks.sound_is_suspected_calibrated if calibrated else risks.sound_is_suspected
    out_of_phase = moves & (beyond > 0) & (distance > nats(suspicion))
    sure = (beyond > margin) & (distance > nats(risks.sound_is_named))
    # Where neighbours are the only witnesses, one in doubt may be the start of a null's far side.
    disputed = (out_of_phase & np.isinf(expected.sure_from)).reshape(evidence.panel.shape)
    undisputed = (expected.sure_from == 0) | ~ndimage.maximum_filter(
        disputed, NEIGHBOURHOOD
    ).ravel()
    undisputed &= abs(np.angle(ratio)) > expected.sure_from
    turned = out_of_phase & sure & undisputed & (retests >= BACKGROUNDS)
    near_limit = (beyond > -margin) & (distance > 2 * overlooked)

    working, nulls = moves & ~out_of_phase, _chance_of_nulls(evidence, limit)
    had_null, steady = (
        moves & measured & (nulls < NOTABLE_NULL),
        evidence.scatter < 4 * TELLS_HALF**2,
    )
    probability = posterior(evidence, limits, distance * (beyond > 0) * moves, undisputed)
    return Judgement(
        working=working,
        silent=silent,
        turned=turned,
        out_of_phase=out_of_phase & ~turned,
        looks_silent=~moves & (expected.floor > 0) & (probability > 1 / 2),
        wants_retest=working & measured & (may_be_half | near_limit | screening.silent),
        may_be_turned=working & near_limit & (beyond > 0),
        low=working & measured & (half > overlooked) & (tells_half | (retests > 0)),
        erratic=moves & measured & ((nulls < UNLIKELY_NULL) | doubled),
        had_null=had_null,
        drops_out=had_null & (mean.size < level) & steady,
        size=np.where(silent, quiet.size, np.where(measured, mean.size, np.nan)),
        error=np.sqrt(np.where(silent, quiet.variance, mean.variance) / 2),
        ratio=ratio,
        floor=expected.floor,
        level=expected.level,
        probability=probability,
    )


def _is_silent(evidence: Evidence, criteria: Criteria) -> Mask:
    """On the rows that confirm, and on nothing else."""
    rows, risks, least = evidence.confirmations, criteria.risks, criteria.limits.min_response
    floor = evidence.expectation.floor
    total, visible = _Sums(rows, len(floor)), floor[rows.element] * evidence.visibility
    # A round in which another suspect answered is rough, and would drown a quiet one.
    fine = total.second_least(rows.variance)
    counted = rows.channels * (rows.variance < OUTLIER_POWER * fine[rows.element])
    dof = total(counted)
    tested = (dof > 0) & (floor > 0)

    def is_ruled_out(share: float, scatter: float, risk: float) -> Mask:
        # Student's tail, for an error that was itself measured.
        doubt = np.minimum(nats(risk) / (2 * rows.spare * rows.channels), 1)
        true_power = (share * visible) ** 2
        unit = counted / (rows.variance * np.expm1(doubt) / doubt + scatter * true_power)
        observed, true = total(unit * total_power(rows.response)), total(unit * true_power)
        chance = np.ones(len(floor))
        chance[tested] = chance_of_so_little(observed[tested], true[tested], dof[tested])
        return chance < risk

    excess = total(rows.channels * (rows.signal_power - (least * visible) ** 2) / rows.variance)
    not_marginal = is_ruled_out(min(GUARD * least, (1 + least) / 2), 0, risks.marginal_is_named)
    not_sound = is_ruled_out(1, evidence.scatter, risks.sound_is_silent)
    return (excess < SIGMAS * np.sqrt(total(rows.channels))) & not_marginal & not_sound


def _may_be_faded(evidence: Evidence, criteria: Criteria, fading: Real) -> Mask:
    """It does answer in its confirmations, and a sound element might be as faint where it lies.

    `fading` [element] is the relative variance of a sound response that no background averages out.
    """
    rows, risks, level = evidence.confirmations, criteria.risks, evidence.expectation.level + TINY
    answers = combined_chance(rows.surprise(), rows.element, len(level)) < risks.marginal_passes
    share = (_Mean.of(rows, len(level)).size / level)[answers]
    unit = 1 / fading[answers]
    chance = chance_of_so_little(unit * share**2, unit, np.ones(len(unit)))
    answers[answers] = chance > risks.sound_is_silent
    return answers


def _chance_of_nulls(evidence: Evidence, limit: Real) -> Real:
    """That error and coupling alone silenced an element on so many backgrounds."""
    rows, expected = evidence.rows, evidence.expectation
    # One that is dim on every background lies in a shadow.
    best = np.zeros(len(limit))
    np.maximum.at(best, rows.element, magnitude(rows.response) - np.sqrt(rows.variance))
    level = np.minimum(expected.level, best)[rows.element]
    scatter = np.maximum(2 * expected.level_spread[rows.element] ** 2, evidence.scatter)
    null = rows.signal_power < SIGMAS**2 * rows.variance + limit[rows.element] ** 2
    rows, level, scatter = rows[null], level[null], scatter[null]
    unit = rows.channels / (rows.variance + scatter * level**2)
    chance = chance_of_so_little(unit * total_power(rows.response), unit * level**2, rows.channels)
    return combined_chance(-np.log(chance + TINY), rows.element, len(limit))


def _odds_of_half(size: Real, variance: Real, spread_power: Real) -> Real:
    """The log likelihood of half the expected response, against the whole."""

    def log_likelihood(share: float) -> Real:
        both = variance + share**2 * spread_power
        value: Real = -((size - share) ** 2 / both + np.log(both)) / 2
        return value

    return log_likelihood(WEAK_RESPONSE) - log_likelihood(1)


def _ratio(evidence: Evidence, mean: _Mean) -> Complex:
    rows, total, weights = evidence.rows, mean.total, mean.weights
    if not evidence.measures_phase:  # a survey may have taken the phase from the reference
        is_retest = np.arange(len(weights)) >= evidence.first_rows
        weights = weights * (is_retest | (total(is_retest) == 0)[rows.element])
    expected = evidence.expectation.responses[rows.element]
    each = (rows.response * expected.conj()).sum(axis=1) / (total_power(expected) + TINY)
    ratio = total.mean(each.real, weights) + 1j * total.mean(each.imag, weights)
    return np.where(ratio != 0, ratio, np.nan)
