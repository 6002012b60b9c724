"""Which pattern to play next. Patterns here are signs, ±1 for each element.

Each slot after the first two:

1. draws `RIVALS` rectangles from the posterior;
2. makes `RANDOM_CANDIDATES` patterns, each of which co-phases the elements on which some of the
   rivals disagree, and leaves the others as they were;
3. scores each by the Bhattacharyya bound on confusing two rivals after that slot;
4. improves the best few by steps down that bound's gradient, and plays the best.

Co-phasing is what lets the search work at low SNR. Switching few elements is what lets it work with
rough channels.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from otadiag.methods.bayes import rectangles
from otadiag.methods.bayes.model import Model
from otadiag.methods.bayes.posterior import Posterior
from otadiag.model.arrays import Complex, Integer, Real, complex_normal

RIVALS = 48
RANDOM_CANDIDATES = 12
CLIMBS, CLIMBERS = 2, 2
STEPS = (1e-6, 0.15, 0.4)  # each flips the elements that gain over this share of the most
FAR_APART = 400.0  # a squared distance, past which an overlap would only underflow
ROUNDING = 1e-9


def first_pattern(model: Model, rng: np.random.Generator) -> Real:
    """Co-phased towards a direction that turns once down the panel and once across it.

    A block then adds up, with a phase that tells where it is, while an error in the gain cancels.
    """
    (rows, columns), (row, column) = model.shape, np.indices(model.shape)
    turns = rng.random() + row / rows + column / columns
    return _co_phased(model.main_responses, np.exp(2j * np.pi * turns.ravel()))


def next_pattern(model: Model, posterior: Posterior, last: Real, rng: np.random.Generator) -> Real:
    """The pattern, of those tried, that best tells apart rivals drawn from the posterior."""
    contest = _Contest(model, *posterior.draw(RIVALS, rng))
    leaders = _least_confusing(contest.judge(contest.random_patterns(last, rng)))
    for _ in range(CLIMBS):
        steps = np.concatenate([contest.steps_from(leader) for leader in leaders])
        leaders = _least_confusing(leaders + contest.judge(steps))
    return leaders[0].signs


@dataclass(frozen=True, eq=False)
class _Candidate:
    signs: Real
    confusion: float
    """The Bhattacharyya bound on mistaking one rival for another, after this slot."""
    pushes: Complex
    """[output, rival]: which way each rival's swing should move, to get clear of the others."""


def _least_confusing(candidates: list[_Candidate]) -> list[_Candidate]:
    return sorted(candidates, key=attrgetter("confusion"))[:CLIMBERS]


class _Contest:
    """Some rectangles that the next slot should tell apart."""

    def __init__(self, model: Model, rivals: Integer, probabilities: Real) -> None:
        self._model = model
        self._inside = rectangles.masks(rivals, model.shape).astype(float)
        self._signatures = rectangles.sums_over(rivals, model.signatures).T
        self._weights = np.sqrt(probabilities)
        self._pair_weights = np.outer(self._weights, self._weights) - np.diag(probabilities)

    def random_patterns(self, last: Real, rng: np.random.Generator) -> Real:
        """Each co-phases the elements on which a party of rivals disagree, and keeps the rest.

        Small parties switch few elements, which is best where channel errors outweigh the noise.
        """
        shape = RANDOM_CANDIDATES, len(self._weights)
        rank = np.argsort(rng.exponential(size=shape) / self._weights).argsort()
        party_sizes = np.geomspace(2, len(self._weights), RANDOM_CANDIDATES).round()[:, None]
        in_party = rank < party_sizes
        pulls = in_party * complex_normal(rng, *shape)
        pulls -= in_party * pulls.sum(axis=1, keepdims=True) / party_sizes
        phasors = _product(pulls, self._inside)
        is_disputed = np.abs(phasors) > ROUNDING
        return np.where(is_disputed, _co_phased(self._model.main_responses, phasors), last)

    def judge(self, patterns: Real) -> list[_Candidate]:
        forecast = self._model.forecast(patterns)
        swings = _product(forecast.swings, self._inside.T)
        means = forecast.whitener @ (swings + forecast.regression @ self._signatures)

        points = np.concatenate([means.real, means.imag], axis=1)
        norms = np.square(points).sum(axis=1)
        distances = norms[:, :, None] + norms[:, None] - 2 * points.mT @ points
        overlaps = self._pair_weights * np.exp(-distances.clip(0, FAR_APART) / 4)

        away_from_others = means * overlaps.sum(axis=1)[:, None] - means @ overlaps
        pushes = forecast.whitener.conj().mT @ away_from_others
        return list(map(_Candidate, patterns, overlaps.sum(axis=(1, 2)), pushes))

    def steps_from(self, candidate: _Candidate) -> Real:
        """Patterns down the slope of the confusion, taking the errors as fixed."""
        phasors = _product(candidate.pushes, self._inside)
        gain_if_flipped = -candidate.signs * (self._model.responses * phasors.conj()).real.sum(
            axis=0
        )
        is_flipped = gain_if_flipped > np.array(STEPS)[:, None] * gain_if_flipped.max()
        return np.where(is_flipped, -candidate.signs, candidate.signs)


def _co_phased(responses: Complex, phasors: Complex) -> Real:
    """The signs that turn each element's response towards its phasor."""
    return np.where((responses * phasors.conj()).real >= 0, 1.0, -1.0)


def _product(left: Complex, right: Real) -> Complex:
    """left @ right, without making the large real matrix complex."""
    rows = left.reshape(-1, len(right))
    product: Complex = rows.real @ right + 1j * (rows.imag @ right)
    return product.reshape(*left.shape[:-1], -1)
