"""With no calibration: how strongly a silent element would answer, if it worked.

The light on a panel is smooth and has one peak, so an element between two working ones is lit at
least as well as the dimmer of them. Any other may lie beyond the beam's edge.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from otadiag.model.arrays import Mask, Real

NEIGHBOURHOOD = 5  # elements a side
RIPPLE = 1.5  # an echo makes an element up to this much dimmer than its neighbourhood
DIMMEST_SHARE = 0.02
FEWEST_WORKING = 0.1  # of the panel; with fewer, the bench is the likelier culprit
STRAY_LIGHT = 0.4  # of the typical response
DEEPEST_FADES = 12
NULL_RISK = 3e-3  # of a working element lying deeper in a fade than is allowed for
USUAL_DEPTH = 0.2  # a fade that confirmation sees through without any margin


def neighbourhood_level(response: Real, working: Mask) -> Real:
    """[row, column]: the median response of the working elements nearby. Zero if there is none."""
    padded = np.pad(np.where(working, response, np.inf), NEIGHBOURHOOD // 2, constant_values=np.inf)
    windows = sliding_window_view(padded, (NEIGHBOURHOOD, NEIGHBOURHOOD))
    ranked = np.sort(windows.reshape(-1, NEIGHBOURHOOD**2), axis=1)
    level = ranked[np.arange(len(ranked)), np.isfinite(ranked).sum(axis=1) // 2]
    return np.where(np.isfinite(level), level, 0).reshape(response.shape)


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
    dimmest = np.quantile(response[working], DIMMEST_SHARE)
    fading = _fading_margin(np.where(working, response, 0))
    expected = np.where(np.isnan(enclosed), dimmest, enclosed)
    # Where the beam has fallen to the level of stray light, the two can cancel.
    stray_light = STRAY_LIGHT * np.median(response[working])
    cautious: Real = fading * expected * np.minimum(expected / stray_light, 1) ** 2
    return cautious


def crest(response: Real) -> Real:
    """[row, column]: the level to which the responses rise on both sides, along a row or column."""
    return np.maximum(_lower_crest(response), _lower_crest(response.T).T)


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
