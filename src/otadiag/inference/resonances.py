"""The elements' swing against frequency: the usable band, and those that resonate elsewhere."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from otadiag.inference.statistics import MEDIAN_DEVIATION, TINY
from otadiag.model.arrays import Mask, Real, power
from otadiag.model.element_map import ElementMap
from otadiag.model.panel import Element, elements_of

HALF_POWER = np.sqrt(0.5)
SHIFTS = 801  # tried, over the band's width to either side
SMOOTHING = 1 / 8  # of the usable band, against the ripple of echoes
FEWEST_FREQUENCIES, FEWEST_ELEMENTS = 5, 8
CLEAR_SNR = 4.0  # of an element, over the whole band
ODD_SIGMAS, SMALLEST_SHIFT = 5.0, 0.03  # of the band's width
SHIFT_OVER_MISFIT = 3.0  # in power; a curve of another shape is not a shifted one
TAIL = 0.25  # of the band's width


@dataclass(frozen=True, eq=False, kw_only=True)
class Resonances:
    frequencies: Real
    """Rising."""
    swings: Real
    """[row, column, frequency]: the rms distance of the states' responses from their mean."""
    clear: Mask
    """[row, column]: where the swing stands above its error."""
    typical: Real
    """[frequency]: the median of the curves' shapes, with a peak of 1."""
    usable: tuple[float, float]
    """Where that is within 3 dB of its peak."""
    odd: dict[Element, float]
    """How far above the rest each resonates, in hertz."""


def find_resonances(elements: ElementMap) -> Resonances | None:
    """None at one frequency."""
    frequencies, order = np.unique(elements.frequencies, return_index=True)
    if len(frequencies) < 2:
        return None
    count = len(elements.panel.reflections)
    signal = elements.responses.var(axis=2).sum(axis=2)[..., order]
    error = power(elements.errors).sum(axis=(2, 3))[..., order] * (count - 1) / count**2
    clear = signal.sum(axis=-1) > CLEAR_SNR * error.sum(axis=-1)
    swings = np.sqrt(signal)
    curves = swings[clear if clear.any() else elements.panel.populated]
    typical = _typical(curves)
    shifts, usable = np.zeros(clear.shape), _usable(frequencies, typical)
    if len(frequencies) >= FEWEST_FREQUENCIES and clear.sum() >= FEWEST_ELEMENTS:
        smooth = _smoothed(frequencies, curves, SMOOTHING * (usable[1] - usable[0]))
        shifts[clear] = _odd_shifts(frequencies, smooth, error[clear].mean(axis=1) / 2)
    return Resonances(
        frequencies=frequencies,
        swings=swings,
        clear=clear,
        typical=typical,
        usable=usable,
        odd={(c, r): float(shifts[r - 1, c - 1]) for c, r in elements_of(shifts != 0)},
    )


def _typical(curves: Real) -> Real:
    shapes = curves / (np.linalg.norm(curves, axis=1, keepdims=True) + TINY)
    median: Real = np.median(shapes, axis=0)
    return median / float(median.max() + TINY)


def _smoothed(frequencies: Real, curves: Real, width: float) -> Real:
    width = max(width, float(np.diff(frequencies).mean()) / 2)
    weights = np.exp(-(((frequencies[:, None] - frequencies) / width) ** 2) / 2)
    smooth: Real = curves @ (weights / weights.sum(axis=0))
    return smooth


def _usable(frequencies: Real, typical: Real) -> tuple[float, float]:
    def edge(outwards: slice) -> float:
        levels, places = typical[outwards], frequencies[outwards]
        if not (below := levels < HALF_POWER)[1:].any():
            return float(places[-1])
        at = 1 + below[1:].argmax()
        return float(np.interp(HALF_POWER, levels[[at, at - 1]], places[[at, at - 1]]))

    peak = int(typical.argmax())
    return edge(slice(peak, None, -1)), edge(slice(peak, None))


def _odd_shifts(frequencies: Real, curves: Real, variances: Real) -> Real:
    """[element]: the shift of the typical curve that fits best, or 0 where that is ordinary.

    An odd one lies outside the others' spread, and fits better by more than error could make it.
    """
    width = float(np.ptp(frequencies))
    tried = np.linspace(-width, width, SHIFTS)
    shifted = _extended(frequencies, _typical(curves), frequencies - tried[:, None])
    explained = (curves @ shifted.T) ** 2 / (power(shifted).sum(axis=1) + TINY)
    shifts = tried[explained.argmax(axis=1)]
    gained = explained.max(axis=1) - explained[:, SHIFTS // 2]
    left = power(curves).sum(axis=1) - explained.max(axis=1)
    is_sure = (gained > ODD_SIGMAS**2 * variances) & (gained > SHIFT_OVER_MISFIT * left)
    # Errors that go together across the band show in the spread.
    spread = np.median(abs(shifts)) / MEDIAN_DEVIATION
    odd: Real = shifts * is_sure * (abs(shifts) > max(ODD_SIGMAS * spread, SMALLEST_SHIFT * width))
    return odd


def _extended(frequencies: Real, curve: Real, wanted: Real) -> Real:
    """Beyond the sweep, the curve goes on falling in dB as it did over the nearest part."""
    inside = wanted.clip(frequencies[0], frequencies[-1])
    spline, part = CubicSpline(frequencies, np.log(curve + TINY)), TAIL * np.ptp(frequencies)
    fall = spline(inside) - spline(inside - part * np.sign(wanted - inside))
    values: Real = np.exp(spline(inside) + fall.clip(max=0) * abs(wanted - inside) / part)
    return values
