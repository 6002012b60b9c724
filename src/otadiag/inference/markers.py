"""What a few patterns that are played again and again say of the readings around them."""

import numpy as np

from otadiag.inference.gain import fit_gain
from otadiag.inference.statistics import TINY, complex_median, total_power
from otadiag.model.arrays import Complex, power

LEAST_EXPLAINED, LEAST_EXPLAINED_BY_AMPLITUDE = 0.5, 0.7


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
