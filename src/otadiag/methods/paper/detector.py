"""The paper's one measurement: does this band of columns, or of rows, hold a stuck element?"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import gammainccinv

from otadiag.arrays import Complex, Mask, Reading, Real, power
from otadiag.calibration import Calibration
from otadiag.methods.plan import Plan, Request

FALSE_ALARM = 1e-4  # the chance that one test calls a working band faulty

IMPOSSIBLE_ANSWERS = "Some answers contradicted each other, which one rectangle cannot explain."


class Axis(IntEnum):
    """Numbered as the axes of a pattern."""

    ROWS = 0
    COLUMNS = 1


@dataclass(frozen=True)
class Misfits:
    """One slot's residuals over their thresholds, inside and outside the band. Over 1 is faulty."""

    inside: float
    outside: float


class Detector:
    """Compares a slot with 0− and 0+.

    The paper estimates g_e and g_w from those two slots and predicts each later one. Put into its
    likelihood, the estimates leave a difference of two readings, less the swing of the elements
    that differ between them. The direct path and the stuck phases cancel.
    """

    def __init__(self, calibration: Calibration, all_low: Reading, all_high: Reading) -> None:
        assert calibration.noise_power
        self._shape, self._switch = calibration.panel.shape, calibration.panel.widest_switch
        self._all_low, self._all_high = all_low, all_high

        swings = 2 * calibration.responses(self._switch)
        variances = (calibration.tolerance**2 + calibration.model_error) * power(swings).sum(axis=2)
        self._swings = {axis: swings.sum(axis=1 - axis) for axis in Axis}
        self._variances = {axis: variances.sum(axis=1 - axis) for axis in Axis}
        # Noise is χ² with 2M degrees of freedom. An element's error may be the same at every
        # antenna, so it gets the longer tail of 2 degrees.
        noise_quantile = gammainccinv(calibration.antennas, FALSE_ALARM)
        self._noise_threshold = 2 * calibration.noise_power * noise_quantile

        self.belief: Real | None = None
        """Shown with the next slot."""
        every_row = np.ones(self._shape[Axis.ROWS], bool)
        self.heard_a_fault = self._misfit(all_high - all_low, Axis.ROWS, every_row) > 1

    def test(self, axis: Axis, band: Mask, phase: str) -> Plan[Misfits]:
        """Set the lines in `band` high and the others low, for one slot."""
        is_high = np.broadcast_to(np.expand_dims(band, 1 - axis), self._shape)
        belief, self.belief = self.belief, None
        reading = yield Request(self._switch.pattern(is_high), phase, belief)
        misfits = Misfits(
            inside=self._misfit(reading - self._all_low, axis, band),
            outside=self._misfit(self._all_high - reading, axis, ~band),
        )
        self.heard_a_fault |= max(misfits.inside, misfits.outside) > 1
        return misfits

    def _misfit(self, change: Complex, axis: Axis, switched: Mask) -> float:
        residual = change - switched @ self._swings[axis]
        channel_threshold = switched @ self._variances[axis] * np.log(1 / FALSE_ALARM)
        return float(power(residual).sum() / (self._noise_threshold + channel_threshold))


def initialise(calibration: Calibration) -> Plan[Detector]:
    """The slots 0− and 0+: every element low, then every element high."""
    panel = calibration.panel
    everywhere = np.ones(panel.shape, bool)
    all_low = yield Request(panel.widest_switch.pattern(~everywhere), "0-")
    all_high = yield Request(panel.widest_switch.pattern(everywhere), "0+")
    return Detector(calibration, all_low, all_high)


def coverage(first: Real, last: Real) -> Real:
    """How likely each line is to lie between two independent edges, from their distributions."""
    between: Real = np.cumsum(first) * np.cumsum(last[::-1])[::-1]
    return np.minimum(between, 1)
