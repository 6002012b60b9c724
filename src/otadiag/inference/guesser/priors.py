"""What each refit teaches of the prior: who is dead, the waves, and who acts together."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import fft, special

from otadiag.inference.guesser.process import Evidence
from otadiag.inference.guesser.terms import Terms
from otadiag.inference.section import Section
from otadiag.model.arrays import TINY, Complex, Integer, Real, power

RARE = 0.004  # the chance of a fault, far from any other
CONTAGION = 0.3  # the same, amid dead neighbours
PEAK, MOST_WAVES = 7.0, 128
SURE, MOST_BLOCKS = 4.0, 4
MOST_BRIDGES = 16


@dataclass(frozen=True, eq=False)
class Cavity:
    """What the readings say of each deviation, with its own prior taken out.

    Arrays are [axis, term, element], for the two axes along which the errors are independent.
    """

    axes: Complex
    known: Real
    pull: Real

    @classmethod
    def of(cls, found: Evidence, terms: Terms) -> Self:
        axes = np.exp(-0.5j * np.angle(found.odd)) * np.array([1, 1j])[:, None, None]
        known = 2 * (found.even + abs(found.odd) * np.array([1, -1])[:, None, None]).clip(min=0)
        left = np.maximum(1 - known * terms.own_variances / 2, 1e-6)
        pull = 2 * (found.fit.pulls / axes).real + known * (found.fit.unpulled / axes).real
        left *= max(found.scale, 1)
        return cls(axes, known / left, pull / left)

    def given(self, means: Complex, variances: Real) -> tuple[Real, Real, Real]:
        """For priors [kind, term, element]: the log evidence, and the posterior on each axis."""
        mean, variance = (means[:, None] / self.axes).real, variances[:, None] / 2
        spread, left = 1 + self.known * variance, self.pull - self.known * mean
        gain = (self.pull + left) * mean + left**2 * variance / spread - np.log(spread)
        return gain.sum(axis=(1, 2)) / 2, mean + left * variance / spread, variance / spread

    def matched(self, kinds: Real, means: Real, variances: Real) -> tuple[Complex, Real]:
        """The one Gaussian prior that gives the same posterior as that mixture of the kinds.

        This is expectation propagation (Minka, 2001).
        """
        weights = kinds[:, None, None]
        mean = (weights * means).sum(axis=0)
        spread = (weights * (variances + (means - mean) ** 2)).sum(axis=0)
        variance = (spread / np.maximum(1 - spread * self.known, 0.25)).mean(axis=0)
        centre = mean + variance * (mean * self.known - self.pull)
        return (centre * self.axes).sum(axis=0), 2 * variance


def chances(section: Section, dead: Real, evidence: Real, sureness: float) -> Real:
    """[(sound, dead, faint, odd), element]. `evidence` is in nats, for each one's being dead.

    Faults come in lines and blocks, which show long before any one of their elements does.
    """
    beside = dead[section.neighbours].sum(axis=1) / max(section.neighbours.shape[1], 1)
    grid = np.zeros(section.shape)
    grid[*section.places.T] = evidence.clip(-SURE, SURE)
    (rows, row_prior), (columns, column_prior) = map(_spans, section.shape)
    inside, left = np.zeros(section.shape), grid
    for _ in range(MOST_BLOCKS):
        odds = rows @ left @ columns.T + row_prior[:, None] + column_prior
        if (best := odds.max()) < -SURE:
            break
        weights = np.exp((odds - best).clip(min=-50))
        covered = rows.T @ weights @ columns / (weights.sum() + np.exp(-best))
        inside += (1 - inside) * covered
        left = np.where(covered > 0.5, np.minimum(left, 0), left)
        if covered.max() < 0.5:
            break
    block = special.expit(special.logit(inside.clip(TINY, 1 - RARE)) - grid)[*section.places.T]
    chance = (sureness * np.maximum(CONTAGION * beside, block)).clip(RARE, 1 - RARE)
    return np.array([1 - chance, 0.9 * chance, 0.1 * chance, (1 - chance) * RARE / 2])


@cache
def _spans(side: int) -> tuple[Real, Real]:
    """[span, place]: the places between any two of a few edges, and the log prior of each span."""
    edges = np.unique(np.linspace(0, side, 33).round())
    first, last = (edges[ends, None] for ends in np.triu_indices(len(edges), 1))
    places, inner = np.arange(side), (first > 0) * 1 + (last < side)
    return 1.0 * ((first <= places) & (places < last)), -inner[:, 0] * np.log(len(edges)) - 1


def waves(section: Section, values: Complex, error: float, one_sided: bool) -> tuple[Complex, Real]:
    """The plane waves [element, wave] in a map whose amplitudes stand out of the variance `error`,
    and the variance to give each.

    Amplitudes can't tell a wave from its mirror image, so at first one side is simply chosen.
    """
    shape = [2 * side if side > 1 else 1 for side in section.shape]
    grid = np.zeros(shape, complex)
    grid[*section.places.T] = values
    spectrum = power(fft.fft2(grid)).ravel() / len(values) ** 2
    turns = 2 * np.pi * np.indices(shape).reshape(2, -1).T / shape
    chosen = np.argsort(-spectrum)[:MOST_WAVES]
    chosen = chosen[spectrum[chosen] > PEAK * max(error, np.median(spectrum))]
    if one_sided and len(chosen):
        nearer = np.cos(turns[chosen] - turns[chosen[0]]) - np.cos(turns[chosen] + turns[chosen[0]])
        chosen = chosen[nearer.sum(axis=1) > -1e-9]
    return np.exp(1j * section.places @ turns[chosen].T), spectrum[chosen] / 2


def with_new_bridges(bridges: Integer, scores: Real) -> Integer:
    """[pair, 2]. Chance alone gives about the logarithm of the number of pairs."""
    while len(bridges) < MOST_BRIDGES:
        scores[*bridges.T] = scores[*bridges.T[::-1]] = 0
        pair = np.unravel_index(scores.argmax(), scores.shape)
        if scores[pair] < np.log(scores.size / RARE):
            break
        bridges = np.vstack([bridges, pair])
        scores[pair, :] = scores[:, pair] = 0
    return bridges
