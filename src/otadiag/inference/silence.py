"""Whether an element is shown to be silent."""

import numpy as np

from otadiag.inference.evidence import Evidence
from otadiag.inference.measuring import Estimates
from otadiag.inference.pooling import Mean, Sums
from otadiag.inference.risks import FADE_ODDS, GUARD, SIGMAS, Criteria, nats
from otadiag.inference.statistics import (
    OUTLIER_POWER,
    chance_of_so_little,
    combined_chance,
    total_power,
)
from otadiag.model.arrays import Mask, Real


def is_silent(evidence: Evidence, criteria: Criteria, fading: Real) -> Mask:
    """One that seems to answer, in any round, is not if a sound one might be as faint there.

    `fading` [element] is the relative variance of a sound response that no background averages out.
    """
    rows, expected, risks = evidence.confirmations, evidence.expectation, criteria.risks
    silent, count = _is_under_limit(evidence, criteria), len(fading)
    every = Estimates.join([evidence.rows, rows])
    if_stuck = combined_chance(every.surprise(), every.element, count)[silent]
    share, unit = Mean.of(rows, count).size[silent] / expected.level[silent], 1 / fading[silent]
    if_sound = chance_of_so_little(unit * share**2, unit, np.ones(len(unit)))
    surely_faulty = (if_sound < risks.sound_is_silent) & (not expected.rippled)
    likelier_stuck = (if_stuck > risks.marginal_passes) & (if_sound < FADE_ODDS * if_stuck)
    silent[silent] = surely_faulty | likelier_stuck
    return silent


def _is_under_limit(evidence: Evidence, criteria: Criteria) -> Mask:
    """On the rows that confirm, and on nothing else."""
    rows, risks, least = evidence.confirmations, criteria.risks, criteria.limits.min_response
    floor = evidence.expectation.floor
    total, visible = Sums(rows, len(floor)), floor[rows.element] * evidence.visibility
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
