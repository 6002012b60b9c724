"""A calibration as the yardstick for how strongly each element should answer."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from otadiag.methods.illumination import NEIGHBOURHOOD
from otadiag.methods.statistics import magnitude
from otadiag.model.arrays import Complex, Real, power
from otadiag.model.calibration import Calibration
from otadiag.model.panel import StatePair

WORST_FIT = 0.35  # rms relative error up to which a calibration still describes the bench
ERROR_SIGMAS = 3.0
BRIGHTEST = 2.0  # times its neighbourhood; a channel beyond that may be a slip in a table


@dataclass(frozen=True, eq=False)
class Reference:
    responses: Complex
    """[element, antenna], at today's gain."""
    expected: Real
    """[element]: the magnitude that a working element has, on the cautious side."""

    @classmethod
    def at_gain(cls, calibration: Calibration, switch: StatePair, gain: Complex) -> Self:
        responses = gain * calibration.responses(switch)
        level = magnitude(responses)
        level = np.minimum(level, BRIGHTEST * ndimage.median_filter(level, NEIGHBOURHOOD))
        if sweep := calibration.sweep(switch):
            slots = len(sweep.misfit)
            error_power = power(sweep.misfit).sum(axis=0) / (slots - calibration.panel.size)
            level -= ERROR_SIGMAS * np.sqrt(error_power @ power(gain) / slots)
        return cls(responses.reshape(level.size, -1), level.ravel().clip(min=0))
