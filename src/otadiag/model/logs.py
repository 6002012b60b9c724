"""Patterns and readings as a caller gives them."""

import numpy as np
from numpy.typing import ArrayLike

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Integer, Reading, Real
from otadiag.model.calibration import LARGEST
from otadiag.model.panel import Panel
from otadiag.model.sizes import MAX_ANTENNAS


def checked_patterns(panel: Panel, given: ArrayLike) -> Integer:
    """[slot, element]."""
    patterns, states = _numbers(given, "patterns", "biuf"), len(panel.reflections)
    if patterns.shape[1:] not in (panel.shape, (panel.size,)) or not patterns.size:
        raise UsageError(
            f"patterns has shape {patterns.shape}; give [slot, row, column], which is "
            f"(slots, {panel.rows}, {panel.columns}) for this panel."
        )
    if not np.isin(patterns, np.arange(states)).all():
        raise UsageError(f"patterns must hold state indices, from 0 to {states - 1}.")
    return patterns.astype(np.uint8).reshape(len(patterns), -1)


def checked_readings(slots: int, given: ArrayLike) -> Complex:
    """[slot, antenna] or [slot, antenna, frequency]."""
    readings = _numbers(given, "readings", "iufc").astype(complex)
    shape, readings = readings.shape, readings[:, None] if readings.ndim == 1 else readings
    fits = readings.ndim in (2, 3) and len(readings) == slots and readings.shape[1] <= MAX_ANTENNAS
    if not fits or not readings.size:
        raise UsageError(
            f"readings has shape {shape}; give [slot, antenna], with one row for each of the "
            f"{slots} patterns and up to {MAX_ANTENNAS} antennas."
        )
    if not (usable := (abs(readings) < LARGEST).reshape(slots, -1).all(axis=1)).all():
        raise UsageError(
            f"readings[{usable.argmin()}] is not finite. Leave out that slot, and its pattern."
        )
    return readings


def amplitudes_of(powers: Reading) -> Real:
    """Noise may take a few of them under zero."""
    if powers.imag.any():
        raise UsageError("The powers are complex. Give real ones, or leave `measures_phase` on.")
    if (powers.real < 0).mean() > 1 / 4:
        raise UsageError("Many of the powers are negative. Give linear powers, not decibels.")
    amplitudes: Real = np.sqrt(powers.real.clip(min=0))
    return amplitudes


def _numbers(given: ArrayLike, name: str, kinds: str) -> Complex:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in kinds:
        raise UsageError(f"{name} must be an array of numbers, with a row for each slot.")
    return array
