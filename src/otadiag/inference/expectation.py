"""What each element would answer if it worked: from a reference, or else from its neighbours."""

from dataclasses import dataclass, replace

import numpy as np

from otadiag.inference.gain import fit_gain, mounting_terms
from otadiag.inference.illumination import (
    DARK,
    beside_a_plunge,
    crest,
    dark_patches,
    dimmest_plausible,
    envelope,
    lit_level,
    neighbourhood_level,
    standing_wave,
    trough_floor,
)
from otadiag.inference.measuring import Estimates
from otadiag.inference.risks import CAUTION, CLEAR_MAJORITY, FILLS_NULLS, REVERSED_FROM
from otadiag.inference.smoothness import median_by_colour, predict_from_neighbours
from otadiag.inference.statistics import (
    MEDIAN_DEVIATION,
    MEDIAN_POWER,
    TINY,
    magnitude,
    total_power,
)
from otadiag.model.arrays import Complex, Mask, Real, power
from otadiag.model.limits import WEAK_RESPONSE
from otadiag.model.panel import Panel

WORST_FIT = 0.35  # rms relative error up to which a reference still describes the bench
LEAST_SPREAD = 0.05
BRIGHTEST = 2.0  # times its neighbourhood; a channel beyond that may be a slip in a table
LEAKAGE = 0.05  # an answer under this share of its neighbourhood's says nothing of the light
PLAIN_SNR = 10.0  # with less, those that answer in a survey are a few lucky ones
SMOOTH_SPREAD = 0.28
PIECED_TOGETHER = 0.25  # rms relative error of a response, without phase
EVENLY_LIT = 0.4  # the floor over the level; where it is less, phase may well jump at a null


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """Responses known from before: a calibration's, or this unit's own between other states."""

    responses: Complex
    """[element, channel], at any gain. Zero where unknown."""
    variance: float = 0.0
    """Of their own measurement."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Expectation:
    responses: Complex
    """[element, channel]. Zero where the phase can't be foretold."""
    spread: Real
    """[element]: the rms distance of a sound element from that, relative to `level`."""
    level: Real
    """[element]: the likeliest magnitude."""
    level_spread: Real
    """[element]: its relative rms error."""
    floor: Real
    """[element]: a cautious magnitude. Zero where nothing can be said."""
    sure_from: Real | float = 0.0
    """The turn, in radians, from which it is surely the element that is out of phase and not the
    rest. Never, if half of a panel is reversed."""
    rippled: bool = False
    """By a standing wave, so that a faint element and a trough may pass for each other."""
    gain: Complex | None = None
    """[channel], if it comes from a reference."""


def from_reference(
    panel: Panel, reference: Reference, gain: Complex, mounting: Complex, spread: float
) -> Expectation:
    """`mounting` [element] is the factor that tilt and tiles give each element."""
    mounting = np.where(mounting.real > WEAK_RESPONSE, mounting, 1)  # beyond that, it is a fault
    responses = gain * reference.responses * mounting[:, None]
    level = magnitude(responses)
    around = neighbourhood_level(level.reshape(panel.shape), level.reshape(panel.shape) > 0).ravel()
    level = np.minimum(level, BRIGHTEST * around)
    own_error = np.sqrt(reference.variance * power(gain).mean())
    spreads = np.hypot(max(spread, LEAST_SPREAD), own_error / (level + TINY))
    return Expectation(
        responses=responses,
        spread=spreads,
        level=level,
        level_spread=spreads / np.sqrt(2),
        floor=(level - CAUTION * own_error).clip(min=0),
        # Remounting moves an echo's null a little, which turns the phase within it far.
        sure_from=np.where(level < DARK * around, np.inf, 0.0),
        gain=gain,
    )


def fit_reference(
    panel: Panel, reference: Reference, survey: Estimates, answered: Mask
) -> Expectation | None:
    """None if the reference does not describe the rows of `survey` that `answered`."""
    known = reference.responses[survey.element]
    compared = answered & known.any(axis=1)
    if not compared.any():
        return None
    observed, known = survey.response[compared], known[compared]
    terms = mounting_terms(panel)
    own_terms, variance = terms[survey.element[compared]], survey.variance[compared]
    # Squaring hides each element's sign, so reversed ones can't spoil the gain that shows them.
    strongest = power(observed).sum(axis=0).argmax()
    products = observed[:, strongest] * known[:, strongest].conj()
    agrees = (products * np.exp(-0.5j * np.angle(np.sum(products**2)))).real > 0
    agrees ^= agrees.mean() < 1 / 2
    observed = np.where(agrees[:, None], observed, -observed)
    mounting, fitting = np.ones(panel.size, complex), np.ones(len(known), bool)
    for _ in range(2):
        gain = fit_gain(observed[fitting], known[fitting])
        weight = total_power(gain * known) + TINY
        ratio = (observed * (gain * known).conj()).sum(axis=1) / weight
        weighted = own_terms.T * fitting * weight / weight.mean()
        gram = weighted @ own_terms + WORST_FIT**2 * np.eye(terms.shape[1])
        mounting = 1 + terms @ np.linalg.solve(gram, weighted @ (ratio - 1))
        expected = gain * known * mounting[survey.element[compared], None]
        misfit = total_power(observed - expected)
        fitting = misfit <= CAUTION**2 * np.median(misfit)
    spread_power = np.mean((misfit - variance)[fitting]) / (total_power(expected).mean() + TINY)
    if spread_power >= WORST_FIT**2:
        return None
    expectation = from_reference(panel, reference, gain, mounting, np.sqrt(max(spread_power, 0)))
    votes = agrees[fitting & (weight > CAUTION**2 * variance)]
    is_clear = votes.sum() >= CLEAR_MAJORITY * len(votes)
    return expectation if is_clear else replace(expectation, sure_from=np.inf)


def from_neighbours(panel: Panel, survey: Estimates, answered: Mask) -> Expectation:
    """A sound panel's responses vary smoothly, as far as those that `answered` show them to."""
    responses = np.zeros((panel.size, survey.response.shape[1]), complex)
    variance, heard = np.zeros(panel.size), np.zeros(panel.size, bool)
    responses[survey.element], variance[survey.element] = survey.response, survey.variance
    heard[survey.element[answered]] = True
    size = np.sqrt((total_power(responses) - variance).clip(min=0))
    heard &= survey.signal_power.mean() >= PLAIN_SNR / 2 * survey.variance.mean()
    answers = (size * heard).reshape(panel.shape)
    lit, around = lit_level(answers, answers > 0)
    wave = standing_wave(answers) & ~dark_patches(answers, around)
    if rippled := bool(wave.any()):
        lit, around = wave, envelope(answers, wave)
    heard, overall = lit.ravel(), np.sqrt(max(survey.signal_power.mean(), TINY))
    around = (around.ravel() if heard.any() else np.full(panel.size, overall)) + TINY
    # Troughs can be foretold only if they are learnt from too.
    sound = heard & (rippled | (size > WEAK_RESPONSE * around))
    level_spread = np.full(panel.size, WORST_FIT)
    if heard.any():
        scatter = median_by_colour(panel, abs(size / around - 1), heard) / MEDIAN_DEVIATION
        level_spread = np.maximum(scatter, LEAST_SPREAD)

    smooth = predict_from_neighbours(panel, responses, sound, around, rippled)
    predicted, error = smooth.responses, smooth.variance
    spread = np.sqrt(np.maximum(error - variance / around**2, error / 2).clip(min=LEAST_SPREAD**2))
    foretold = spread / np.sqrt(2) < level_spread
    level = np.where(foretold, np.hypot(magnitude(predicted), spread * around), around)
    spread *= around / level
    return Expectation(
        responses=predicted,
        spread=spread,
        level=level,
        level_spread=np.minimum(level_spread, spread / np.sqrt(2)),
        floor=(magnitude(predicted) - CAUTION * spread * level / np.sqrt(MEDIAN_POWER)).clip(min=0),
        sure_from=np.where(smooth.is_sure & (spread < SMOOTH_SPREAD), REVERSED_FROM, np.inf),
    )


def as_lit(
    panel: Panel, expectation: Expectation, size: Real, answered: Mask, coupling: float
) -> Expectation:
    """With no reference, the level and the floor follow the `size` of those that have answered."""
    if expectation.gain is not None:
        return expectation
    size, answered = (size * answered).reshape(panel.shape), answered.reshape(panel.shape)
    level, around = expectation.level.reshape(panel.shape), neighbourhood_level(size, answered)
    gradual, light = lit_level(size, answered)
    patches = dark_patches(size, light)
    brightest = np.maximum(light, crest(size)) if gradual.any() else level
    level = np.minimum(level, BRIGHTEST * brightest)
    # A response that the spread can't account for is a fault's, and says nothing of the beam.
    # Nor does a dark patch with light on both sides.
    share = np.minimum(1 - (CAUTION + 1) * expectation.level_spread, WEAK_RESPONSE**2)
    enclosing = np.minimum(level, np.maximum(around, crest(size)))
    lit = answered & (size > share.reshape(panel.shape) * enclosing)
    lit &= ~(patches & (crest(size * gradual) > 0))
    filled = np.hypot(size, np.sqrt(coupling) * around)  # coupling fills the nulls
    dimmest = dimmest_plausible(filled, lit, LEAKAGE).ravel()
    floor = np.minimum(np.maximum(dimmest, expectation.floor), np.minimum(level, brightest).ravel())
    floor *= dimmest.any()
    if (wave := standing_wave(size) & (coupling < FILLS_NULLS)).any():
        # A reversed neighbour can make a crest be foretold where there is a null.
        floor = np.minimum(floor, trough_floor(size, wave).ravel())
    uneven = wave.any() | (floor < EVENLY_LIT * level.ravel()) | beside_a_plunge(size).ravel()
    by_neighbours = np.equal(expectation.sure_from, REVERSED_FROM)
    sure_from = np.where(by_neighbours & uneven, np.inf, expectation.sure_from)
    return replace(
        expectation,
        level=level.ravel(),
        floor=floor,
        sure_from=sure_from,
        rippled=bool(wave.any()),
    )


def without_phase(expectation: Expectation) -> Expectation:
    """The phase of responses that are pieced together from amplitudes is rough. That can raise a
    suspicion, but only a reference can name a turned element."""
    rough = replace(expectation, spread=np.maximum(expectation.spread, PIECED_TOGETHER))
    if expectation.gain is None:
        return replace(rough, sure_from=np.inf)
    # A survey along the reference puts all of its misfit in the magnitude.
    return replace(rough, level_spread=expectation.spread)
