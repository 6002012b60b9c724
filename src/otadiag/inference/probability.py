"""Each element's posterior probability of being defective."""

import numpy as np
from scipy import special

from otadiag.inference.evidence import Evidence
from otadiag.model.arrays import Mask, Real
from otadiag.model.limits import Limits

PRIOR_FAULTS, PRIOR_SOUND = 0.3, 2.5  # a beta prior on a unit's share of faults: small, or any
SHARE_LOG_ODDS = np.arange(-14, 5, 0.5)  # the shares that are averaged over
FAINT_SHARE, TURNED_SHARE = 0.12, 0.02  # of faults
LIGHT_PRIOR = (0.8, 0.1, 0.1)  # that a sound element has its level, its floor, or is between
SURE_LIGHT = 0.2  # the floor over the level
CERTAIN = 200.0  # nats


def posterior(evidence: Evidence, limits: Limits, phase_nats: Real, undisputed: Mask) -> Real:
    """The unit's share of faults is unknown, and is integrated out.

    `phase_nats` [element] is the evidence that its phase is beyond the limit. Unless that is
    `undisputed`, the rest may as well be the ones that are turned.
    """
    rows, expected, count = evidence.rows, evidence.expectation, evidence.panel.size
    level, floor = expected.level[rows.element], expected.floor[rows.element]
    scatter = 2 * expected.level_spread[rows.element] ** 2 + evidence.scatter

    def mixture(weights: tuple[float, ...], kinds: list[tuple[Real, Real]]) -> Real:
        each = [np.bincount(rows.element, rows.log_likelihood(*kind), count) for kind in kinds]
        total: Real = special.logsumexp(each, axis=0, b=np.array(weights)[:, None])
        return total

    sizes = level, floor, np.sqrt(level * floor)
    sound = mixture(LIGHT_PRIOR, [(size, scatter * size**2) for size in sizes])
    nothing, faint = 0 * level, (limits.min_response * level / 2) ** 2
    silent = mixture((1 - FAINT_SHARE, FAINT_SHARE), [(nothing, nothing), (nothing, faint)])
    measured = np.bincount(rows.element, minlength=count) > 0
    stuck = np.where(measured, silent - sound, evidence.screening.log_odds)
    turned = np.where(phase_nats > 0, phase_nats / 2 + np.log(TURNED_SHARE), -np.inf)
    log_ratio = np.logaddexp(stuck, turned).clip(-CERTAIN, CERTAIN)

    populated = evidence.panel.populated.ravel()
    log_odds = SHARE_LOG_ODDS[:, None] + log_ratio[populated]  # [share, element]
    log_sound = special.log_expit(-SHARE_LOG_ODDS)
    log_prior = PRIOR_FAULTS * special.log_expit(SHARE_LOG_ODDS) + PRIOR_SOUND * log_sound
    # Those whose light is in doubt are all dark or all lit together, so they are no fair sample.
    witnesses = log_odds[:, (expected.floor > SURE_LIGHT * expected.level)[populated]]
    log_likelihood = (log_sound[:, None] + np.logaddexp(0, witnesses)).sum(axis=1)
    weights = special.softmax(log_prior + log_likelihood)
    probability = np.zeros(count)
    probability[populated] = (weights @ special.expit(log_odds)).clip(max=1)
    return probability * np.where(undisputed | (stuck > turned), 1, 1 / 2)
