"""The paper's one measurement: does this band of columns, or of rows, hold a stuck element?

Slots 0− and 0+ give the ML estimates g_w and g_e. Each later slot sets a band high and the rest
low, and its reading is tested against two predictions: one that holds if the band works, and one
if the rest does. The paper takes reflections of unit modulus and a known direct path. Here the
panel's real reflections are used, and the direct path is part of g_e.

The paper gives no thresholds, so they are set from `FALSE_ALARM`. Two readings enter a residual:
with σ² the noise power of each of M antennas, its noise is 2σ² an antenna, and χ² with 2M degrees
of freedom. The calibration's tolerance and model error add a share for each switched element.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from scipy.special import gammainccinv

from otadiag.model.arrays import Complex, Mask, Reading, Real, power
from otadiag.model.calibration import Calibration
from otadiag.model.plan import Plan, Request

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


@dataclass(frozen=True, eq=False)
class Baseline:
    """The ML estimates from 0− and 0+, a value for each antenna."""

    g_e: Complex
    """All that never switches: the stuck elements, and with them the direct path h."""
    g_w: Complex
    """The sum of the working elements' channels."""

    @classmethod
    def estimate(
        cls, all_low: Reading, all_high: Reading, gamma_low: complex, gamma_high: complex
    ) -> Self:
        swing = gamma_high - gamma_low
        return cls(
            g_e=(gamma_high * all_low - gamma_low * all_high) / swing,
            g_w=(all_high - all_low) / swing,
        )


class Detector:
    """Predicts a slot from the baseline, on the assumption that one side of it works.

    These are the paper's Cases A and B for a band, and its Cases 1 to 3 for a cut.
    """

    def __init__(self, calibration: Calibration, all_low: Reading, all_high: Reading) -> None:
        assert calibration.noise_power
        panel = calibration.panel
        self._shape, self._switch = panel.shape, panel.widest_pair
        self._gamma_low = panel.reflections[self._switch.low]
        self._gamma_high = panel.reflections[self._switch.high]
        self._baseline = Baseline.estimate(all_low, all_high, self._gamma_low, self._gamma_high)

        responses = calibration.responses(self._switch)
        channels = responses / panel.half_swing(self._switch)
        relative_error = calibration.tolerance**2 + calibration.model_error
        variances = relative_error * power(2 * responses).sum(axis=2)
        self._channels = {axis: channels.sum(axis=1 - axis) for axis in Axis}
        self._variances = {axis: variances.sum(axis=1 - axis) for axis in Axis}
        # Noise is χ² with 2M degrees of freedom. An element's error may be the same at every
        # antenna, so it gets the longer tail of 2 degrees.
        noise_quantile = gammainccinv(calibration.antennas, FALSE_ALARM)
        self._noise_threshold = 2 * calibration.noise_power * noise_quantile

        self.belief: Real | None = None
        """Shown with the next slot."""
        every_row = np.ones(self._shape[Axis.ROWS], bool)
        self.heard_a_fault = self._misfit(all_high, Axis.ROWS, every_row, is_high=True) > 1

    def test(self, axis: Axis, band: Mask, phase: str) -> Plan[Misfits]:
        """Set the lines in `band` high and the others low, for one slot."""
        is_high = np.broadcast_to(np.expand_dims(band, 1 - axis), self._shape)
        belief, self.belief = self.belief, None
        reading = yield Request(self._switch.pattern(is_high), phase, belief)
        misfits = Misfits(
            inside=self._misfit(reading, axis, band, is_high=True),
            outside=self._misfit(reading, axis, ~band, is_high=False),
        )
        self.heard_a_fault |= max(misfits.inside, misfits.outside) > 1
        return misfits

    def _misfit(self, reading: Reading, axis: Axis, lines: Mask, *, is_high: bool) -> float:
        """If `lines` all work, the other lines' working elements make up the rest of g_w."""
        g_lines = lines @ self._channels[axis]
        g_rest = self._baseline.g_w - g_lines
        g_high, g_low = (g_lines, g_rest) if is_high else (g_rest, g_lines)
        predicted = self._baseline.g_e + self._gamma_high * g_high + self._gamma_low * g_low
        residual = reading - predicted
        channel_threshold = lines @ self._variances[axis] * np.log(1 / FALSE_ALARM)
        return float(power(residual).sum() / (self._noise_threshold + channel_threshold))


def initialise(calibration: Calibration) -> Plan[Detector]:
    """The slots 0− and 0+: every element low, then every element high."""
    panel = calibration.panel
    everywhere = np.ones(panel.shape, bool)
    all_low = yield Request(panel.widest_pair.pattern(~everywhere), "0-")
    all_high = yield Request(panel.widest_pair.pattern(everywhere), "0+")
    return Detector(calibration, all_low, all_high)


def coverage(first: Real, last: Real) -> Real:
    """How likely each line is to lie between two independent edges, from their distributions."""
    between: Real = np.cumsum(first) * np.cumsum(last[::-1])[::-1]
    return np.minimum(between, 1)
