"""The elements' swing against frequency: the usable band, and those that resonate elsewhere."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.statistics import MEDIAN_DEVIATION, TINY
from otadiag.model.arrays import Mask, Real, power
from otadiag.model.panel import Element, elements_of

HALF_POWER = np.sqrt(0.5)
SHIFTS = 201  # tried, over the band's width to either side
UNSHIFTED = SHIFTS // 2
MOST_BINS = 32  # frequencies are averaged into these, as the work grows with their cube
SMOOTHING = 1 / 3  # of the bandwidth; a ripple that all elements share does not shift
FEWEST_FREQUENCIES, FEWEST_ELEMENTS = 5, 8
CLEAR_SNR = 4.0  # of an element, over the whole band
ODD_SIGMAS, SMALLEST_SHIFT = 5.0, 0.03  # of the band's width
USUAL_SIGMAS, ROUNDS = 3.0, 4
FEWEST_USUAL = 0.75  # of the elements; an echo can split them into two camps
LEAST_ERROR = 0.01  # of a curve
SHRINKAGE = 0.02  # of the scatter, granted to the bends that so few elements may not have shown
FAINT = 3.0  # times the usual relative error's power; coupling bends such an element further
SHAPE_SIGMAS = 3.5  # of what a shift leaves; a curve of another shape is not a shifted one
INVERSE_POWERS = (0.25, 1e3)  # a fitted curve stays within these, with the measured peak at 1
ELEMENTS_AT_ONCE = 256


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
    typical = _typical(swings[clear if clear.any() else elements.panel.populated])
    shifts = np.zeros(clear.shape)
    if len(frequencies) >= FEWEST_FREQUENCIES and clear.sum() >= FEWEST_ELEMENTS:
        shifts[clear] = _odd_shifts(frequencies, signal[clear], error[clear])
    return Resonances(
        frequencies=frequencies,
        swings=swings,
        clear=clear,
        typical=typical,
        usable=_usable(frequencies, typical),
        odd={(c, r): float(shifts[r - 1, c - 1]) for c, r in elements_of(shifts != 0)},
    )


def _typical(curves: Real) -> Real:
    median: Real = np.median(_unit(curves), axis=0)
    return median / float(median.max() + TINY)


def _unit(curves: Real) -> Real:
    shapes: Real = curves / (np.linalg.norm(curves, axis=-1, keepdims=True) + TINY)
    return shapes


def _usable(frequencies: Real, typical: Real) -> tuple[float, float]:
    def edge(outwards: slice) -> float:
        levels, places = typical[outwards], frequencies[outwards]
        if not (below := levels < HALF_POWER)[1:].any():
            return float(places[-1])
        at = 1 + below[1:].argmax()
        return float(np.interp(HALF_POWER, levels[[at, at - 1]], places[[at, at - 1]]))

    peak = int(typical.argmax())
    return edge(slice(peak, None, -1)), edge(slice(peak, None))


def _odd_shifts(frequencies: Real, signal: Real, error: Real) -> Real:
    """[element]: the shift of the typical curve that fits best, or 0 where that is ordinary.

    Echoes and coupling bend all the elements' curves in a few ways. Those are learnt from the usual
    elements, and a shift is judged by the part of it that they can't mimic.
    """
    width, averaged = float(np.ptp(frequencies)), max(len(frequencies) / MOST_BINS, 1)
    tried = np.linspace(-width, width, SHIFTS)
    frequencies, signal, error = (_binned(values) for values in (frequencies, signal, error))
    swings = np.sqrt((signal - error).clip(min=0))
    variances = error / (2 * averaged * power(swings).sum(axis=1, keepdims=True))
    typical = _unit(_typical(swings).clip(min=LEAST_ERROR))
    smooth = _smoothed(frequencies, typical, frequencies - tried[:, None])
    changes, bends = _unit(typical * smooth / smooth[UNSHIFTED]) - typical, _unit(swings) - typical
    usual = np.zeros(len(bends), bool)
    for _ in range(ROUNDS):
        misfits = _misfits(bends, variances, usual, changes, typical)
        gained = misfits[:, UNSHIFTED] - misfits.min(axis=1)
        spread = max(float(np.median(gained)) / MEDIAN_DEVIATION**2, 1)
        usual = gained <= max(USUAL_SIGMAS**2 * spread, np.quantile(gained, FEWEST_USUAL))
    shifts, left = tried[misfits.argmin(axis=1)], misfits.min(axis=1) / (len(frequencies) - 2)
    # Few elements tell their spread poorly.
    sigmas = special.stdtrit(len(bends) - 1, special.ndtr(ODD_SIGMAS))
    is_sure = gained > np.maximum(sigmas**2 * spread, SHAPE_SIGMAS**2 * left)
    odd: Real = shifts * is_sure * (abs(shifts) > SMALLEST_SHIFT * width)
    return odd


def _binned(values: Real) -> Real:
    parts = np.array_split(values, min(values.shape[-1], MOST_BINS), axis=-1)
    return np.stack([part.mean(axis=-1) for part in parts], axis=-1)


def _smoothed(frequencies: Real, curve: Real, wanted: Real) -> Real:
    """Beyond the sweep too. A tuned circuit's inverse power is a parabola, here a local one."""
    bandwidth = np.ptp(frequencies) * power(curve / curve.max()).mean()  # whatever its ripple
    smoothing = max(SMOOTHING * bandwidth, np.diff(frequencies).max())
    inverse, offsets = (curve.max() / curve) ** 2, (frequencies - frequencies[:, None]) / smoothing
    weights = np.exp(-(offsets**2) / 4) / inverse
    terms = offsets[..., None] ** np.arange(3) * weights[..., None]
    fits = (np.linalg.pinv(terms) @ (weights * inverse)[..., None])[..., 0]
    inside = wanted.clip(frequencies[0], frequencies[-1])
    value, slope, bend = (np.interp(inside, frequencies, column) for column in fits.T)
    beyond = (wanted - inside) / smoothing
    smooth: Real = (value + slope * beyond + bend.clip(min=0) * beyond**2).clip(*INVERSE_POWERS)
    return smooth**-0.5


def _misfits(bends: Real, variances: Real, usual: Mask, changes: Real, typical: Real) -> Real:
    """[element, shift]: chi-squared at any gain, under the scatter of the other usual elements."""
    count, size = max(int(usual.sum()) - 1, 1), len(typical)
    known = bends * usual[:, None]
    scatter = known.T @ known / count
    # The scatter holds the usual noise already, as far as there are elements to show it.
    noise = np.maximum(variances - np.median(variances, axis=0), variances * min(size / count, 1))
    noise += SHRINKAGE * np.trace(scatter) / count + LEAST_ERROR**2 / size
    errors = variances.sum(axis=1)
    faintness = (errors / (FAINT * np.median(errors) + TINY)).clip(min=1)
    misfits = np.empty((len(bends), len(changes)))
    for first in range(0, len(bends), ELEMENTS_AT_ONCE):
        some = slice(first, first + ELEMENTS_AT_ONCE)
        others = scatter - known[some, :, None] * known[some, None] / count
        others *= faintness[some, None, None]
        covariance = others + noise[some, None] * np.eye(size) + np.outer(typical, typical)
        left = bends[some, None] - changes
        misfits[some] = (left @ np.linalg.inv(covariance) * left).sum(axis=-1)
    return misfits
