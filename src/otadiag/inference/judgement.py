"""From the evidence to where each element stands."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from otadiag.inference.coupling import share_around
from otadiag.inference.evidence import TELLS_HALF, Evidence
from otadiag.inference.expectation import as_lit
from otadiag.inference.illumination import NEIGHBOURHOOD
from otadiag.inference.pooling import Mean
from otadiag.inference.probability import posterior
from otadiag.inference.risks import (
    BACKGROUNDS,
    NOTABLE_NULL,
    SIGMAS,
    UNLIKELY_NULL,
    Criteria,
    nats,
)
from otadiag.inference.silence import is_silent
from otadiag.inference.statistics import (
    TINY,
    chance_of_so_little,
    combined_chance,
    magnitude,
    total_power,
)
from otadiag.model.arrays import Complex, Mask, Real, power
from otadiag.model.limits import WEAK_RESPONSE, Limits

ALONE = 1.5 / 9  # of the 3x3 elements around it: itself, and no other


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


def judge(evidence: Evidence, criteria: Criteria) -> Judgement:
    limits, risks = criteria.limits, criteria.risks
    rows, screening, count = evidence.rows, evidence.screening, evidence.panel.size
    mean, quiet = Mean.of(rows, count, evidence.scatter), Mean.of(evidence.confirmations, count)
    measured = mean.total(mean.weights) > 0
    retests = mean.total(np.arange(len(rows.element)) >= evidence.first_rows)

    # Does it move?
    answers = combined_chance(rows.surprise(), rows.element, count) < risks.stuck_passes
    coupling = min(evidence.scatter / 2, 2 * evidence.coupling)
    expected = as_lit(evidence.panel, evidence.expectation, mean.size, answers, coupling)
    evidence, level = replace(evidence, expectation=expected), expected.level + TINY
    limit = limits.min_response * level
    at_limit = combined_chance(rows.surprise(limit[rows.element]), rows.element, count)
    moves = np.where(measured, answers & (at_limit < risks.marginal_passes), screening.cleared)
    # A faulty neighbour shifts a sound element's response as another background would, for good.
    shift = 2 * evidence.scatter * share_around(evidence.panel, ~moves)
    level_variance, variance = expected.level_spread**2 + shift / 2, expected.spread**2 + shift
    # The spread is a robust one, and so overlooks the troughs that working elements are seen in.
    misfit = ((mean.size - level) ** 2 - mean.variance / 2) / level**2
    fading = 2 * np.maximum(level_variance, misfit[moves & measured].sum() / max(moves.sum(), 1))
    at_most = quiet.size + SIGMAS * np.sqrt(quiet.variance / 2)
    silent = ~moves & is_silent(evidence, criteria, at_most, fading)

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
    tells_half = level_variance + evidence.scatter * WEAK_RESPONSE**2 < TELLS_HALF**2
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
    near = ndimage.maximum_filter(disputed, NEIGHBOURHOOD).ravel() & (expected.sure_from > 0)
    undisputed = (abs(np.angle(ratio)) > expected.sure_from) & ~near
    turned = out_of_phase & sure & undisputed & (retests >= BACKGROUNDS)
    near_limit = (beyond > -margin) & (distance > 2 * overlooked)

    working, nulls = moves & ~out_of_phase, _chance_of_nulls(evidence, limits)
    # Amid faults, one more is likelier than elsewhere, and no neighbour vouches for its level.
    amid_faults = share_around(evidence.panel, moves) < ALONE
    unproven = may_be_half | near_limit | screening.silent | amid_faults
    had_null = moves & measured & (nulls < NOTABLE_NULL)
    probability = posterior(evidence, limits, distance * (beyond > 0) * moves, undisputed)
    return Judgement(
        working=working,
        silent=silent,
        turned=turned,
        out_of_phase=out_of_phase & ~turned,
        looks_silent=~moves & (expected.floor > 0) & (probability > 1 / 2),
        wants_retest=working & measured & unproven,
        may_be_turned=working & near_limit & (beyond > 0),
        low=working & measured & (half > overlooked) & (tells_half | (retests > 0)),
        erratic=moves & measured & ((nulls < UNLIKELY_NULL) | doubled),
        had_null=had_null,
        drops_out=had_null & (mean.size < level) & evidence.couples_weakly,
        size=np.where(silent, quiet.size, np.where(measured, mean.size, np.nan)),
        error=np.sqrt(np.where(silent, quiet.variance, mean.variance) / 2),
        ratio=ratio,
        floor=expected.floor,
        level=expected.level,
        probability=probability,
    )


def _chance_of_nulls(evidence: Evidence, limits: Limits) -> Real:
    """That error and coupling alone silenced an element on so many backgrounds."""
    rows, expected = evidence.rows, evidence.expectation
    limit = limits.min_response * expected.floor
    # One that is dim on every background lies in a shadow. One that is not may be foretold too dim.
    best = np.zeros(len(limit))
    np.maximum.at(best, rows.element, magnitude(rows.response) - np.sqrt(rows.variance))
    level = np.minimum(np.maximum(expected.level, np.median(expected.level)), best)[rows.element]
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


def _ratio(evidence: Evidence, mean: Mean) -> Complex:
    rows, total, weights = evidence.rows, mean.total, mean.weights
    if not evidence.measures_phase:  # a survey may have taken the phase from the reference
        is_retest = np.arange(len(weights)) >= evidence.first_rows
        weights = weights * (is_retest | (total(is_retest) == 0)[rows.element])
    expected = evidence.expectation.responses[rows.element]
    each = (rows.response * expected.conj()).sum(axis=1) / (total_power(expected) + TINY)
    ratio = total.mean(each.real, weights) + 1j * total.mean(each.imag, weights)
    return np.where(ratio != 0, ratio, np.nan)
