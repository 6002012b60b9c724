"""Which pattern to play next. Patterns here are [element] of ±1."""

import numpy as np

from otadiag.arrays import Complex, Integer, Mask, Real, complex_normal, power
from otadiag.methods.bayes import rectangles
from otadiag.methods.bayes.model import Model
from otadiag.methods.bayes.posterior import Posterior

RIVALS = 48
CANDIDATES = 32
EXPONENT = 0.5


def co_phased(responses: Complex, phasors: Complex | complex) -> Real:
    """The signs that turn each element's response towards its phasor."""
    return np.where((responses * np.conj(phasors)).real >= 0, 1.0, -1.0)


def next_pattern(model: Model, posterior: Posterior, last: Real, rng: np.random.Generator) -> Real:
    """Of some candidates, the one that best tells apart rivals drawn from the posterior."""
    rivals, weights = posterior.draw(RIVALS, rng)
    inside = rectangles.masks(rivals, model.shape)
    weights = weights**EXPONENT
    candidates = _candidates(model.main_responses, inside, weights, last, rng)
    chosen: Real = candidates[_confusion(model, candidates, rivals, inside, weights).argmin()]
    return chosen


def _candidates(
    responses: Complex, inside: Mask, weights: Real, last: Real, rng: np.random.Generator
) -> Real:
    """Each co-phases the elements on which a few rivals disagree, and leaves the others alone."""
    rivals = len(weights)
    order = np.argsort(rng.exponential(size=(CANDIDATES, rivals)) / weights, axis=1).argsort(axis=1)
    party_sizes = np.geomspace(2, rivals, CANDIDATES).round()[:, None]
    in_party = order < party_sizes
    pulls = complex_normal(rng, CANDIDATES, rivals) * in_party
    pulls -= in_party * pulls.sum(axis=1, keepdims=True) / party_sizes
    phasors = pulls.real @ inside + 1j * (pulls.imag @ inside)
    return np.where(power(phasors) > 1e-12, co_phased(responses, phasors), last)


def _confusion(
    model: Model, candidates: Real, rivals: Integer, inside: Mask, weights: Real
) -> Real:
    """[candidate]: the Bhattacharyya bound on mistaking one rival for another after the slot."""
    forecast = model.forecast(candidates)
    lost = forecast.swings.reshape(-1, inside.shape[1]) @ inside.T
    foreseen = forecast.regression @ rectangles.sums_over(rivals, model.signatures).T
    means = forecast.whitener @ (lost.reshape(foreseen.shape) + foreseen)
    means = np.concatenate([means.real, means.imag], axis=1)
    norms = np.square(means).sum(axis=1)
    distances = norms[:, :, None] + norms[:, None] - 2 * means.mT @ means
    overlaps = np.exp(-distances.clip(0, 200) / 4) * (1 - np.eye(len(weights)))
    confusion: Real = overlaps @ weights @ weights
    return confusion
