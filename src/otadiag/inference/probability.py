"""Each element's posterior probability of being defective."""

import numpy as np
from scipy import special

from otadiag.inference.evidence import Evidence
from otadiag.inference.measuring import Estimates
from otadiag.inference.statistics import TINY, total_power
from otadiag.model.arrays import Real
from otadiag.model.limits import Limits

PRIOR_FAULTS, PRIOR_ELEMENTS = 0.5, 25  # until a unit's own share of faults is known
SHARE_STEPS = 8
FAINT_SHARE, TURNED_SHARE = 0.12, 0.02  # of faults
LIGHT_PRIOR = (0.8, 0.1, 0.1)  # that a sound element has its level, its floor, or is between
LARGEST_BESSEL = 1e8


def posterior(evidence: Evidence, limits: Limits, phase_nats: Real) -> Real:
    """The unit's share of faults is fitted to the same readings, by expectation-maximisation.

    `phase_nats` [element] is the evidence that its phase is beyond the limit.
    """
    rows, expected, count = evidence.rows, evidence.expectation, evidence.panel.size
    level, floor = expected.level[rows.element], expected.floor[rows.element]
    scatter = 2 * expected.level_spread[rows.element] ** 2 + evidence.scatter

    def mixture(weights: tuple[float, ...], kinds: list[tuple[Real, Real]]) -> Real:
        each = [np.bincount(rows.element, _log_rice(rows, *kind), count) for kind in kinds]
        total: Real = special.logsumexp(each, axis=0, b=np.array(weights)[:, None])
        return total

    sizes = level, floor, np.sqrt(level * floor)
    sound = mixture(LIGHT_PRIOR, [(size, scatter * size**2) for size in sizes])
    nothing, faint = 0 * level, (limits.min_response * level / 2) ** 2
    silent = mixture((1 - FAINT_SHARE, FAINT_SHARE), [(nothing, nothing), (nothing, faint)])
    measured = np.bincount(rows.element, minlength=count) > 0
    log_ratio = np.where(measured, silent - sound, evidence.screening.log_odds)
    turned = np.where(phase_nats > 0, phase_nats / 2 + np.log(TURNED_SHARE), -np.inf)
    log_ratio = np.logaddexp(log_ratio, turned)

    populated, probability = evidence.panel.populated.ravel(), np.zeros(count)
    for _ in range(SHARE_STEPS):
        share = (PRIOR_FAULTS + probability.sum()) / (PRIOR_ELEMENTS + populated.sum())
        probability = special.expit(special.logit(share) + log_ratio) * populated
    return probability


def _log_rice(rows: Estimates, size: Real, variance: Real) -> Real:
    """[row]: the log likelihood of its magnitude, for a true response of this size and scatter."""
    dof = np.maximum(rows.channels, 1)
    unit = dof / (rows.variance + variance)
    observed, true = unit * total_power(rows.response) + TINY, unit * size**2 + TINY
    overlap = 2 * np.sqrt(observed * true)
    scaled_bessel = np.log(special.ive(dof - 1, np.minimum(overlap, LARGEST_BESSEL)) + TINY)
    series = scaled_bessel - (dof - 1) * np.log(overlap / 2) + special.gammaln(dof)
    series = np.where(overlap > 1 / LARGEST_BESSEL, series, 0)
    value: Real = dof * np.log(unit) - (np.sqrt(observed) - np.sqrt(true)) ** 2 + series
    return value
