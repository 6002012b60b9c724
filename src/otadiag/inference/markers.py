"""What a few patterns that are played again and again say of the readings around them."""

import numpy as np

from otadiag.inference.gain import fit_gain
from otadiag.inference.statistics import (
    OUTLIER_POWER,
    TINY,
    complex_median,
    far_from_the_rest,
    total_power,
)
from otadiag.model.arrays import Complex, Integer, power

LEAST_EXPLAINED, LEAST_EXPLAINED_BY_AMPLITUDE = 0.5, 0.7
STRETCH = 4  # markers in a row, of which one may fit by chance
LEAST_SLIP = 0.02  # of the variance between patterns
FLICKER = 20.0  # the same times the elements, as when a few of them drop out
JUMPS = 3.0  # times the power of the second-worst repeat


def agree(first: Complex, again: Complex) -> bool:
    """Whether readings [pattern, channel] are those of the same patterns, at any gain.

    Amplitudes count too, as the phase may wander. One reading may be an outlier.
    """
    others = ~np.eye(len(first), dtype=bool)
    return any(
        _explained(first[kept], again[kept]) > LEAST_EXPLAINED
        or _explained(abs(first[kept]) + 0j, abs(again[kept]) + 0j) > LEAST_EXPLAINED_BY_AMPLITUDE
        for kept in others
    )


def slipped(
    within: Complex, which: Integer, earlier: Complex, closing: Complex, elements: int
) -> bool:
    """Whether a stretch of the markers `within` a round read as other patterns would.

    They repeat `closing[which]`. The closing ones were also read `earlier`, at any gain.
    """
    if len(within) < STRETCH:
        return False
    size, expected = abs(within), abs(closing[which])
    ratio = size / (expected + TINY)
    at_start = np.median(ratio[: STRETCH - 1], axis=0)
    stepped = ratio.clip(np.minimum(at_start, 1), np.maximum(at_start, 1))
    around = np.pad(ratio, ((1, 1), (0, 0)), "reflect")
    gains = stepped, (around[:-2] + around[2:]) / 2  # the gain may step, or wander
    misfit = np.min([total_power(size - gain * expected + 0j) for gain in gains], axis=0)
    repeats = total_power(abs(closing) - abs(gain_between(earlier, closing) * earlier) + 0j)
    # Many elements that flicker together move some repeats far, and the others not at all.
    error = max(OUTLIER_POWER * np.median(repeats), JUMPS * np.sort(repeats)[-2])
    allowed = error + abs(closing).var(axis=0).sum() * (LEAST_SLIP + FLICKER / elements)
    # A reading that is out of place is an ordinary one, and interference is not.
    misplaced = (misfit > allowed) & ~far_from_the_rest(size + 0j, abs(closing) + 0j)
    return bool(np.convolve(misplaced, np.ones(STRETCH), "valid").max() >= STRETCH - 1)


def gain_between(first: Complex, again: Complex) -> Complex:
    """[channel]. The phase that all channels share is left out: turning the readings by it would
    hide their rounding and clipping, and a round's controls show it anyway."""
    size = np.median(abs(again) / (abs(first) + TINY), axis=0)
    turns = again * first.conj()
    strongest = power(first).sum(axis=0).argmax()
    turn = np.angle(complex_median(turns * turns[:, [strongest]].conj()))
    gain: Complex = np.where(size > 0, size, 1) * np.exp(1j * turn)
    return gain


def _explained(first: Complex, again: Complex) -> float:
    first, again = first - first.mean(axis=0), again - again.mean(axis=0)
    gain = fit_gain(again, first)
    if not (first.imag.any() or again.imag.any()):
        gain = gain.real.clip(min=0) + 0j
    return float(total_power(gain * first).sum() / (total_power(again).sum() + TINY))
