"""The best explanation of a log against a calibration, and whom it clears."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from otadiag.inference.calibrated import Log, Parameters, Prior, fit
from otadiag.inference.coupling import adjacent_pairs
from otadiag.inference.risks import MOUNTING_SLIP, THOROUGH, UNEXPLAINED, Criteria, nats
from otadiag.inference.shapes import best_stuck_set
from otadiag.inference.statistics import TINY, signs, total_power
from otadiag.inference.whitened import Whitened
from otadiag.model.arrays import Mask, Real, power
from otadiag.model.limits import WEAK_RESPONSE

REFITS = 3
ODD = 8.0  # nats, beyond those of naming one element
ALWAYS_PAIRS = 2048  # members; with more, the test is slow and kept for when much is unexplained
RELAPSE = 3.0  # nats by which a cleared element must fall back to be doubted again
BRIDGES_TRIED = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """Arrays are over the log's members."""

    fit: Whitened
    parameters: Parameters
    silent: Mask
    odd: Mask
    doubtful: Mask
    """The rest that are not cleared yet."""
    unsafe: Mask
    """Those of them that may not pass if screening has to end here."""
    log_odds: Real
    missing: Real
    """The nats that each still needs, counted as nats against being stuck."""
    element_power: Real
    holds: bool
    """Whether it has also held for readings that it was not fitted to."""


def explain(
    prior: Prior,
    log: Log,
    shape: tuple[int, int],
    earlier: "Explanation | Parameters",
    *,
    silent: Mask,
    confirmed: Mask,
    answering: Mask,
    criteria: Criteria,
) -> Explanation:
    """The members fill a grid of `shape`. `silent` is a first guess, and switching has shown which
    are `confirmed` silent and which are `answering`."""
    members = np.arange(len(log.members))
    present = prior.reference.responses[log.members].any(axis=1)
    free = [members == member for member in members[answering]]
    movable = present & ~confirmed & ~answering
    start = earlier.parameters if isinstance(earlier, Explanation) else earlier
    whitened, parameters = fit(prior, log, silent, free, start)
    for _ in range(REFITS):
        masks = (mask.reshape(shape) for mask in (silent, confirmed, movable))
        better = best_stuck_set(whitened, *masks).ravel()
        if np.array_equal(better, silent):
            break
        silent = better
        whitened, parameters = fit(prior, log, silent, free, parameters)
    odd_sets = _odd_sets(whitened, (silent & movable).reshape(shape), movable & ~silent)
    if odd_sets:
        whitened, parameters = fit(prior, log, silent, free + odd_sets, parameters)
    odd = np.any([np.zeros_like(silent), *odd_sets], axis=0)

    element_power = total_power(parameters.gain * prior.reference.responses[log.members])
    error = parameters.fit_error**2 * element_power.sum() + parameters.noise.sum()
    leaves_room = error > UNEXPLAINED * element_power.mean() or whitened.dropped_slots
    sound = movable & ~silent & ~odd
    risks = criteria.risks
    missing = _missing_nats(whitened, criteria, nats(risks.half_passes_screening))
    pressing = _missing_nats(whitened, criteria, -2 * nats(risks.half_is_overlooked)) > 0
    holds = isinstance(earlier, Explanation) and np.array_equal(earlier.silent, silent & ~odd)
    if isinstance(earlier, Explanation) and holds:
        # A likelihood ratio's bound holds for whenever it is first crossed.
        missing -= RELAPSE * ~(earlier.doubtful | earlier.odd)
    # Over a few slots, several stuck elements can nearly cancel and pass for a little error.
    may_hide = leaves_room and len(log.times) < min(THOROUGH, len(members))
    hidden = whitened.mounting[log.members].real < 1 - MOUNTING_SLIP
    hidden |= may_hide or not whitened.trusted
    all_but_clear = holds and not (sound & (pressing | hidden)).any()
    if all_but_clear and (leaves_room or len(members) <= ALWAYS_PAIRS):
        hidden[sound] = whitened.pair_log_odds(sound) > -nats(risks.pair_passes_screening)
    doubtful = sound & ((missing > 0) | hidden)
    bridged = _bridge_log_odds(prior, log, whitened, parameters, sound)
    odd |= bridged > ODD
    singled_out = ODD + np.log(len(members))
    return Explanation(
        fit=whitened,
        parameters=parameters,
        silent=silent & ~odd,
        odd=odd,
        doubtful=(doubtful | (bridged > -nats(risks.half_is_overlooked))) & ~odd,
        unsafe=(doubtful & (pressing | hidden) | (bridged > 0)) & ~odd,
        log_odds=np.where(silent | odd, singled_out, whitened.log_odds() * whitened.trusted),
        missing=missing,
        holds=holds,
        element_power=element_power,
    )


def _missing_nats(whitened: Whitened, criteria: Criteria, mild_nats: float) -> Real:
    """Each way to be faulty must be ruled out, the milder ones less firmly."""
    limits, risks = criteria.limits, criteria.risks
    turn = np.exp(1j * np.radians(limits.max_phase_error))
    mild = max(WEAK_RESPONSE, limits.min_response), turn, turn.conjugate()
    faults = [(ratio, mild_nats) for ratio in mild]
    faults += [
        (0, nats(risks.stuck_passes_screening)),
        (limits.min_response, nats(risks.marginal_passes)),
    ]
    missing: Real = np.max(
        [(whitened.log_odds(ratio) + needed) / abs(1 - ratio) ** 2 for ratio, needed in faults],
        axis=0,
    )
    return missing


def _odd_sets(whitened: Whitened, silent: Mask, sound: Mask) -> list[Mask]:
    """Silent patches, and single elements, that fit far better with a gain of their own."""
    labels, count = ndimage.label(silent)
    patches = labels.ravel() == np.arange(1, count + 1)[:, None]
    by_patch = whitened.free_log_odds(patches @ whitened.signatures)
    alone = whitened.log_odds_of(-power(whitened.pull) / (whitened.energy + TINY)) * sound
    singles = np.flatnonzero(alone > ODD + np.log(len(sound)))
    return [*patches[by_patch > ODD], *(np.arange(len(sound)) == single for single in singles)]


def _bridge_log_odds(
    prior: Prior, log: Log, whitened: Whitened, parameters: Parameters, sound: Mask
) -> Real:
    """[member]: for its line being joined to a neighbour's. Only the likeliest are worked out."""
    responses = parameters.gain * prior.reference.responses
    toggled, unsound = np.zeros((2, prior.panel.size), bool)
    toggled[log.members], unsound[log.members] = True, ~sound
    pairs = adjacent_pairs(prior.panel.shape)
    one, other = pairs[toggled[pairs].any(axis=1) & ~unsound[pairs].any(axis=1)].T
    first, second = log.patterns[:, one].T, log.patterns[:, other].T
    alpha = (whitened.whiten.conj().T @ whitened.residual).reshape(len(log.times), -1)
    # Where their commands differ, a wired AND pulls the high one low, and an OR the low one high.
    only_first, only_second = (2.0 * (first & ~second), 2.0 * (second & ~first))
    sums = [slots @ alpha.real - 1j * (slots @ alpha.imag) for slots in (only_first, only_second)]
    a, b = responses[one], responses[other]
    pulls = [-(a * sums[0] + b * sums[1]), b * sums[0] + a * sums[1]]
    scores = np.sum(pulls, axis=2).real / np.sqrt(total_power(a) + total_power(b) + TINY)
    is_or, pair = np.unravel_index(np.argsort(-scores, axis=None)[:BRIDGES_TRIED], scores.shape)
    joined = np.where(is_or[:, None], first[pair] | second[pair], first[pair] & second[pair])
    deviation = sum(
        (signs(joined) - signs(told[pair]))[..., None] * response[pair, None]
        for told, response in ((first, a), (second, b))
    )
    signatures = np.reshape(deviation, (len(pair), alpha.size)) @ whitened.whiten.T
    change = power(signatures).sum(axis=1) - 2 * (signatures @ whitened.residual.conj()).real
    log_odds = np.full(prior.panel.size, -np.inf)
    for ends in (one, other):
        np.maximum.at(log_odds, ends[pair], whitened.log_odds_of(change))
    return log_odds[log.members]
