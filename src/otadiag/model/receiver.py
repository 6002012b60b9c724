"""What readings [slot, channel] say of the receiver. No proof rests on this: it words reasons."""

import numpy as np

from otadiag.model.arrays import Complex, Real

RAIL_READINGS, RAIL_EXCESS = 6, 3.0


def has_frozen(readings: Complex) -> bool:
    """Whether one reading came many times running, while elsewhere hardly any two are alike."""
    changes = np.flatnonzero(np.r_[True, np.diff(readings, axis=0).any(axis=1), True])
    runs = np.diff(changes)
    return bool(runs.max() >= RAIL_READINGS and (runs > 1).sum() == 1 and len(runs) > 1)


def has_clipped(readings: Complex) -> bool:
    """Whether readings of many different patterns pile up at the end of their range."""
    is_new = np.ones(len(readings), bool)
    for back in (1, 2):  # one pattern may be repeated, or two in turn
        is_new[back:] &= (readings[back:] != readings[:-back]).any(axis=1)
    changed = readings[is_new]
    for values in np.hstack([_axes(changed), abs(changed)]).T:
        levels, counts = np.unique(values.astype(np.float32), return_counts=True)
        rails = counts[[0, -1]][levels[[0, -1]] != 0].max(initial=0)
        others = RAIL_EXCESS * counts[1:-1].max(initial=0)
        if np.median(counts) in (1, len(values)) and rails >= max(RAIL_READINGS, others):
            return True
    return False


def rounding_step(readings: Complex) -> float:
    """The least difference between two of them."""
    gaps = np.diff(np.sort(_axes(readings), axis=0), axis=0)
    return float(gaps[gaps > 1e-9 * abs(readings).max()].min(initial=np.inf))


def looks_like_power(readings: Complex) -> bool:
    """All real, and of one sign: watts or decibels."""
    return not readings.imag.any() and abs(np.sign(readings.real).mean()) == 1


def _axes(readings: Complex) -> Real:
    return np.hstack([readings.real, readings.imag])
