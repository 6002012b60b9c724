"""With no calibration: how strongly a silent element would answer, if it worked.

The light on a panel is smooth and has one peak, so an element between two working ones is lit at
least as well as the dimmer of them. Any other may lie beyond the beam's edge, or at the foot of a
slope.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from otadiag.inference.risks import FEWEST_WORKING, NULL_RISK, STANDING_WAVE, STEEPEST
from otadiag.inference.statistics import TINY
from otadiag.model.arrays import Mask, Real

NEIGHBOURHOOD = 5  # elements a side
RIPPLE = 1.5  # an echo makes an element up to this much dimmer than its neighbourhood
BRIGHT_QUANTILE = 0.9
DARK = 0.25  # of the level; a null is under this for less than an element's width
DIMMEST_SHARE = 0.02
STRAY_LIGHT = 0.4  # of the typical response
DEEPEST_FADES = 12
TROUGH_SHARE = 0.1  # of the elements
FAULTS_DEPTH = 0.1  # of the crests; answers under this are likelier faults than troughs
USUAL_DEPTH = 0.2  # a fade that confirmation sees through without any margin


def neighbourhood_level(response: Real, working: Mask) -> Real:
    """[row, column]: the median response of the working elements nearby. Zero if there is none."""
    padded = np.pad(np.where(working, response, np.inf), NEIGHBOURHOOD // 2, constant_values=np.inf)
    windows = sliding_window_view(padded, (NEIGHBOURHOOD, NEIGHBOURHOOD))
    ranked = np.sort(windows.reshape(-1, NEIGHBOURHOOD**2), axis=1)
    level = ranked[np.arange(len(ranked)), np.isfinite(ranked).sum(axis=1) // 2]
    return np.where(np.isfinite(level), level, 0).reshape(response.shape)


def lit_level(response: Real, answered: Mask) -> tuple[Mask, Real]:
    """[row, column]: the elements that show the light, and the level that they give each element.

    Light fades gradually. Answers that lie below a cliff may be those of a faint patch, so they
    are left out however many they are.
    """
    if not answered.any():
        return answered, np.zeros(response.shape)
    lit = answered & (response >= STEEPEST * np.quantile(response[answered], BRIGHT_QUANTILE))
    while True:
        total, count = (_sum_around(lit * values) for values in (response, 1.0))
        beside = np.where(count > 0, total / np.maximum(count, 1), 0)
        reached = answered & ~lit & (response > STEEPEST * _or_nearest(beside))
        if not reached.any():
            return lit, _or_nearest(neighbourhood_level(response, lit))
        lit = lit | reached


def dark_patches(response: Real, level: Real) -> Mask:
    """[row, column]: far under the level, and too broad to be an echo's null."""
    return _broad(response < DARK * level)


def dimmest_plausible(response: Real, answered: Mask, faint: float) -> Real:
    """[row, column]: a cautious level for every element. Zero where nothing can be said.

    An answer under `faint` times its neighbourhood's says nothing about the light.
    """
    around = neighbourhood_level(response, answered)
    working = answered & (response > faint * around)
    if working.sum() < FEWEST_WORKING * working.size:
        return np.zeros(response.shape)
    level = np.where(working, np.minimum(around, RIPPLE * response), np.nan)
    enclosed = np.fmax(_dimmer_end(level), _dimmer_end(level.T).T)
    beside = ndimage.minimum_filter(np.where(working, level, np.inf), 3)
    dimmest = np.minimum(np.quantile(response[working], DIMMEST_SHARE), beside)
    # A slope may run down to a null, which is narrow.
    narrow = ~_broad(~working)
    dimmest = np.where(narrow, np.fmin(dimmest, _continued(response, working)), dimmest)
    fading = _fading_margin(np.where(working, response, 0))
    expected = np.where(np.isnan(enclosed), dimmest, enclosed)
    # Where the beam has fallen to the level of stray light, the two can cancel.
    stray_light = STRAY_LIGHT * np.median(response[working])
    cautious: Real = fading * expected * np.minimum(expected / stray_light, 1) ** 2
    return cautious


def standing_wave(response: Real) -> Mask:
    """[row, column]: the elements that show a strong echo's ripple, if there is one.

    Zeros did not answer.
    """
    crests = crest(response)
    narrow = (response > 0) & ~dark_patches(response, crests)
    rippling = narrow & (response > FAULTS_DEPTH * crests)
    depths = response[rippling] / crests[rippling]
    return narrow & bool(depths.size and np.quantile(depths, TROUGH_SHARE) <= STANDING_WAVE)


def beside_a_plunge(response: Real) -> Mask:
    """[row, column]: next to where the answers fall so fast that they may pass through zero."""
    cross = ndimage.generate_binary_structure(2, 1)
    highest = ndimage.maximum_filter(response, footprint=cross)
    plunges = (response > 0) & (response < STANDING_WAVE * highest)
    beside: Mask = _sum_around(plunges * 1.0) > 1  # a null runs along a line
    return beside


def envelope(response: Real, wave: Mask) -> Real:
    """[row, column]: the rms level of a standing wave, over several of its ripples."""
    total, count = (
        ndimage.gaussian_filter(wave * values, NEIGHBOURHOOD // 2, mode="constant")
        for values in (response**2, 1.0)
    )
    return _or_nearest(np.sqrt(total / (count + TINY)))


def trough_floor(response: Real, wave: Mask) -> Real:
    """[row, column]: a cautious level for an element that may lie in any of the wave's nulls."""
    return _fading_margin(response * wave) * _or_nearest(neighbourhood_level(response, wave))


def crest(response: Real) -> Real:
    """[row, column]: the level to which the responses rise on both sides, along a row or column."""
    return np.maximum(_lower_crest(response), _lower_crest(response.T).T)


def _broad(elements: Mask) -> Mask:
    patches: Mask = ndimage.binary_opening(elements, np.ones((2, 2), bool))
    return patches


def _sum_around(values: Real, side: int = 3) -> Real:
    total: Real = ndimage.convolve(values, np.ones((side, side)), mode="constant")
    return total


def _continued(response: Real, working: Mask) -> Real:
    """The trend from those two steps away, through those next to it. NaN if either are lacking."""
    sums = working * response, working * 1.0
    near = np.array([_sum_around(values) for values in sums])
    far = np.array([_sum_around(values, NEIGHBOURHOOD) for values in sums]) - near
    inner, outer = (total / np.where(count > 0, count, np.nan) for total, count in (near, far))
    trend: Real = (2 * inner - outer).clip(min=0)
    return trend


def _or_nearest(level: Real) -> Real:
    """Zeros are filled in."""
    _, nearest = ndimage.distance_transform_edt(level == 0, return_indices=True)
    filled: Real = level[tuple(nearest)]
    return filled


def _dimmer_end(level: Real) -> Real:
    """Along each row, the lower of the nearest known levels on either side."""

    def from_the_left(values: Real) -> Real:
        known = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
        return np.take_along_axis(values, np.maximum.accumulate(known, axis=1), axis=1)

    return np.minimum(from_the_left(level), from_the_left(level[:, ::-1])[:, ::-1])


def _fading_margin(response: Real) -> float:
    """Echoes dig nulls that look like stuck elements. The deepest fades seen tell how deep they go.

    The count of fades below a depth is taken as a power of it, fitted by Hill's estimator.
    """
    depths = np.sort(response[response > 0] / crest(response)[response > 0])
    count = min(DEEPEST_FADES, len(depths) // 4)
    if not count:
        return 1.0
    inverse_exponent = np.log(depths[count] / depths[:count]).mean()
    inverse_exponent *= 1 + 1 / np.sqrt(count)  # one standard error, towards deeper fades
    deepest = depths[count] * (NULL_RISK / count) ** inverse_exponent
    return float(min(deepest / USUAL_DEPTH, 1))


def _lower_crest(response: Real) -> Real:
    """Along each row, the lower of the largest responses on either side, its own included."""
    from_the_right = np.maximum.accumulate(response[:, ::-1], axis=1)[:, ::-1]
    return np.minimum(np.maximum.accumulate(response, axis=1), from_the_right)
