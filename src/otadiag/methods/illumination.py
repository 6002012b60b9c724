"""With no calibration: how strongly a silent element would answer, if it worked.

The light on a panel is smooth and has one peak, so an element between two working ones is lit at
least as well as the dimmer of them. Any other may lie beyond the beam's edge.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from otadiag.arrays import Mask, Real

NEIGHBOURHOOD = 5  # elements a side
RIPPLE = 1.5  # an echo makes an element up to this much dimmer than its neighbourhood
DIMMEST_SHARE = 0.02
FEWEST_WORKING = 0.1  # of the panel; with fewer, the bench is the likelier culprit
DEEP_FADE = 0.25  # of the neighbourhood's level
FADING_SHARE, FEWEST_FADES = 0.015, 3
NULL_RISK = 1e-2  # working elements a panel that may lie in a null deeper than we then expect


def neighbourhood_level(response: Real, working: Mask) -> Real:
    """[row, column]: the median response of the working elements around each working one."""
    padded = np.pad(np.where(working, response, np.inf), NEIGHBOURHOOD // 2, constant_values=np.inf)
    windows = sliding_window_view(padded, (NEIGHBOURHOOD, NEIGHBOURHOOD))[working]
    ranked = np.sort(windows.reshape(-1, NEIGHBOURHOOD**2), axis=1)
    level = np.full(response.shape, np.nan)
    level[working] = ranked[np.arange(len(ranked)), np.isfinite(ranked).sum(axis=1) // 2]
    return level


def expected_response(response: Real, answered: Mask, faint: float) -> Real:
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
    fading = _fading_margin(response[working] / around[working])
    return fading * np.where(np.isnan(enclosed), dimmest, enclosed)


def _dimmer_end(level: Real) -> Real:
    """Along each row, the lower of the nearest known levels on either side."""

    def from_the_left(values: Real) -> Real:
        known = np.where(np.isnan(values), 0, np.arange(values.shape[1]))
        return np.take_along_axis(values, np.maximum.accumulate(known, axis=1), axis=1)

    return np.minimum(from_the_left(level), from_the_left(level[:, ::-1])[:, ::-1])


def _fading_margin(relative: Real) -> float:
    """Strong multipath digs nulls, and the count of those below a depth goes as its square."""
    fades = int((relative < DEEP_FADE).sum())
    if fades < max(FEWEST_FADES, FADING_SHARE * len(relative)):
        return 1.0
    return float(DEEP_FADE * np.sqrt(NULL_RISK / fades))
