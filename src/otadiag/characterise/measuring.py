"""From the readings of an orthogonal set to each toggled element's response.

What the set leaves unexplained measures its error, whatever the cause. So a worse bench makes the
errors larger, and never the estimates surer.
"""

from dataclasses import dataclass

import numpy as np

from otadiag.characterise.design import Design
from otadiag.characterise.drift import Drift, fit_drift
from otadiag.characterise.statistics import (
    REAL_OUTLIER_POWER,
    TINY,
    far_from_the_rest,
    outlier_bar,
    outliers,
    rounding_power,
    total_power,
)
from otadiag.model.arrays import Complex, Mask, Real, power


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    responses: Complex
    """[element, channel]."""
    variances: Real
    """[element], over all channels."""
    drift: Drift
    doubtful_slots: Mask
    """Outliers."""


def solve_sweep(design: Design, readings: Complex, times: Real, rate: Complex) -> Measurement:
    """`readings` is [slot, channel], and `rate` that of each channel's log gain."""
    spare = len(design) - design.elements - 1
    drift = fit_drift(readings, times, design.residual, spare, rate)
    floor = rounding_power(drift.steady)
    error = power(drift.residual).sum() / (spare - drift.errors.shape[-1]) + floor
    # Only the spare slots tell the drift from the responses, which costs each some precision.
    errors = drift.steady[..., None] * (drift.errors - drift.errors.mean(axis=0))
    leak = design.correlate(errors.reshape(len(design), -1)).reshape(-1, *errors.shape[1:])
    return Measurement(
        responses=design.correlate(drift.steady),
        variances=error * (1 / len(design) + power(leak).sum(axis=2).max(axis=1)),
        drift=drift,
        doubtful_slots=_outlying_slots(readings, drift.residual, spare, floor),
    )


def _outlying_slots(readings: Complex, residual: Complex, spare: int, floor: float) -> Mask:
    """With few spare slots an outlier spreads over the residual, but explains most of it."""
    misfit = total_power(residual)
    explained = misfit * len(misfit) / spare
    rest = (misfit.sum() - explained) / max(spare - 1, TINY) + floor
    # Jitter's error lies on one axis, like real error. Leaving out its tail would bias the fit.
    on_one_axis = abs(np.exp(2j * np.angle(residual)).mean(axis=0)).mean()
    bar = float(np.interp(on_one_axis, [0, 1], [outlier_bar(readings), REAL_OUTLIER_POWER]))
    dominant = (explained > bar * rest) & (misfit == misfit.max()) & (spare > 4)
    doubtful: Mask = far_from_the_rest(readings) | outliers(misfit, floor, bar) | dominant
    return doubtful
