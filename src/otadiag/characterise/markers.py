"""Markers open and close a file of patterns, and recur through it. They show its rows' order."""

import numpy as np

from otadiag.characterise.drift import fit_gain
from otadiag.characterise.statistics import (
    OUTLIER_POWER,
    TINY,
    far_from_the_rest,
    total_power,
)
from otadiag.model.arrays import Complex, Integer, Pattern
from otadiag.model.panel import Panel

MARKERS, STRIDE = 11, 3  # the opening ones are in another order, so that a shift or reversal shows
SPACING = 16  # slots between the others
LEAST_EXPLAINED, LEAST_EXPLAINED_BY_AMPLITUDE = 0.5, 0.7
STRETCH = 4  # markers in a row, of which one may fit by chance
LEAST_SLIP = 0.02  # of the variance between patterns
FLICKER = 20.0  # the same times the elements, as when a few of them drop out
JUMPS = 3.0  # times the power of the second-worst repeat


class Marked:
    """A list of patterns with markers put in. Stored jobs rest on this very layout."""

    def __init__(self, patterns: Pattern, panel: Panel, rng: np.random.Generator) -> None:
        markers = panel.widest_pair.pattern(
            rng.integers(2, size=(MARKERS, *panel.shape), dtype=bool)
        )
        self._order, count = np.arange(MARKERS) * STRIDE % MARKERS, len(patterns)
        between = np.arange(SPACING, count - SPACING // 2, SPACING)
        self._within = self._order[np.arange(len(between)) % MARKERS]
        places = np.r_[0 * self._order, between, [count] * MARKERS]
        which = np.r_[self._order, self._within, np.arange(MARKERS)]
        self.patterns = np.insert(patterns, places, markers[which], axis=0)
        self.is_marker = np.insert(np.zeros(count, bool), places, True)

    def is_in_order(self, readings: Complex) -> bool:
        read = readings[self.is_marker]
        first, closing = read[np.argsort(self._order)], read[-MARKERS:]
        return _agree(first, closing) and not _slipped(
            read[MARKERS:-MARKERS], self._within, first, closing, self.patterns[0].size
        )


def repeats_agree(patterns: Pattern, readings: Complex, together: int) -> bool:
    """Whether, on some channel, a pattern's amplitudes are far closer than those of two others.

    The same few patterns come `together` each time, at any gain.
    """
    sizes = abs(readings).reshape(-1, together, readings.shape[1])
    sizes = np.vstack(sizes / (np.median(sizes, axis=1, keepdims=True) + TINY))
    one, other = np.triu_indices(len(patterns), 1)
    same = (patterns[one] == patterns[other]).all(axis=1)
    gaps = abs(sizes[one] - sizes[other])
    if same.all():
        return True
    # A low quantile, as an element that drops out moves many repeats.
    repeats, others = (np.quantile(gaps[pairs], 1 / 3, axis=0) for pairs in (same, ~same))
    return bool((3 * repeats < others).any())


def _agree(first: Complex, again: Complex) -> bool:
    """Whether readings [pattern, channel] are those of the same patterns, at any gain.

    Amplitudes count too, as the phase may wander. One reading may be an outlier.
    """
    others = ~np.eye(len(first), dtype=bool)
    return any(
        _explained(first[kept], again[kept]) > LEAST_EXPLAINED
        or _explained(abs(first[kept]) + 0j, abs(again[kept]) + 0j) > LEAST_EXPLAINED_BY_AMPLITUDE
        for kept in others
    )


def _slipped(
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
    repeats = total_power(
        abs(closing) - abs(np.median(abs(closing) / (abs(earlier) + TINY), axis=0) * earlier) + 0j
    )
    # Many elements that flicker together move some repeats far, and the others not at all.
    error = max(OUTLIER_POWER * np.median(repeats), JUMPS * np.sort(repeats)[-2])
    allowed = error + abs(closing).var(axis=0).sum() * (LEAST_SLIP + FLICKER / elements)
    # A reading that is out of place is an ordinary one, and interference is not.
    misplaced = (misfit > allowed) & ~far_from_the_rest(size + 0j, abs(closing) + 0j)
    return bool(np.convolve(misplaced, np.ones(STRETCH), "valid").max() >= STRETCH - 1)


def _explained(first: Complex, again: Complex) -> float:
    first, again = first - first.mean(axis=0), again - again.mean(axis=0)
    gain = fit_gain(again, first)
    if not (first.imag.any() or again.imag.any()):
        gain = gain.real.clip(min=0) + 0j
    return float(total_power(gain * first).sum() / (total_power(again).sum() + TINY))
