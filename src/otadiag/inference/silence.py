"""Whether an element is shown to be silent."""

import numpy as np
from scipy import ndimage, special

from otadiag.inference.evidence import Evidence
from otadiag.inference.measuring import Estimates
from otadiag.inference.pooling import Sums
from otadiag.inference.risks import FADE_ODDS, GUARD, SIGMAS, Criteria, nats
from otadiag.inference.statistics import (
    OUTLIER_POWER,
    TINY,
    chance_of_so_little,
    total_power,
)
from otadiag.model.arrays import Integer, Mask, Real

FADES = np.append(0, np.geomspace(1e-3, 2, 32))  # of the level: the bins that a fade is summed over


def is_silent(evidence: Evidence, criteria: Criteria, size: Real, fading: Real) -> Mask:
    """Under the limit, and not a sound element in a fade.

    `size` [element] is the most that the confirmations allow. `fading` is the relative variance
    of a sound response that no background averages out.
    """
    expected, silent = evidence.expectation, _is_under_limit(evidence, criteria)
    fading = np.minimum(fading, 1)  # Rayleigh's: with any more, deep fades would seem rarer
    rarity = _chance_of_fade(size[silent] / expected.level[silent], fading[silent])
    unsure = np.flatnonzero(silent)[(rarity >= criteria.risks.sound_is_silent) | expected.rippled]
    if not unsure.size:
        return silent
    log_odds = _log_odds_of_fades(evidence, unsure)
    prior = np.diff(_chance_of_fade(FADES[:, None], fading[unsure]), axis=0).clip(min=TINY)
    likelier_stuck = special.logsumexp(np.log(prior) + log_odds, axis=0) < -nats(FADE_ODDS)
    # Deep fades may be commoner than foretold, so one that plainly answers is not named either.
    faded = np.zeros(evidence.panel.shape, bool)
    faded.flat[unsure] = log_odds.max(axis=0) >= nats(FADE_ODDS)
    if expected.rippled:  # a trough runs on, and may be deeper at the next element
        faded = ndimage.binary_dilation(faded)
    silent[unsure] = likelier_stuck & ~faded.flat[unsure]
    return silent


def _chance_of_fade(share: Real, fading: Real) -> Real:
    """That a sound element has this share of its level, or less."""
    return chance_of_so_little(share**2 / fading, 1 / fading, np.ones(1))


def _log_odds_of_fades(evidence: Evidence, elements: Integer) -> Real:
    """[fade, element]: the likelihood of all its rows at each depth, over that if it is stuck.

    A rough row that read high by chance counts for little once fine ones follow.
    """
    rows = Estimates.join([evidence.rows, evidence.confirmations])
    seen = np.append(np.ones(len(evidence.rows.element)), evidence.visibility)
    own = np.isin(rows.element, elements)
    rows, level = rows[own], (seen * evidence.expectation.level[rows.element])[own]
    total = Sums(rows, evidence.panel.size)

    def log_likelihood(share: float) -> Real:
        size = share * level
        return total(rows.log_likelihood(size, evidence.scatter * size**2))[elements]

    faded = np.array([log_likelihood(share) for share in (FADES[1:] + FADES[:-1]) / 2])
    return faded - log_likelihood(0)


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
