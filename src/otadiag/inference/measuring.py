"""From a round of blocks to each toggled element's response, with no calibration.

What a round leaves unexplained measures its error, whatever the cause. So a worse bench makes the
errors larger, and never the estimates surer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from otadiag.inference.design import Block, Played, real_times_complex
from otadiag.inference.gain import Drift, fit_drift
from otadiag.inference.statistics import (
    TINY,
    far_from_the_rest,
    independent_channels,
    log_rice,
    outlier_bar,
    outliers,
    rounding_power,
    signs,
    surprise,
    total_power,
)
from otadiag.model.arrays import Complex, Integer, Mask, Real, power

OWN_SPARE = 24  # with fewer spare slots, a block borrows from the error of its round
UNDITHERED = 0.25  # error power, in steps², under which rounding no longer averages out


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """A row for each time that an element was measured on one background."""

    element: Integer
    response: Complex
    """[row, channel]."""
    variance: Real
    """Over all channels."""
    channels: Real
    """How many independent ones the error has."""
    spare: Real
    """The slots that measured the error."""
    is_control: Mask

    @classmethod
    def none(cls, channels: int) -> Self:
        empty = np.zeros(0)
        return cls(
            element=empty.astype(int),
            response=np.zeros((0, channels), complex),
            variance=empty,
            channels=empty,
            spare=empty,
            is_control=empty.astype(bool),
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = {f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        return cls(**columns)

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def by_element(self, count: int) -> Complex:
        """[element, channel]: the responses, where each element has one row at most."""
        responses = np.zeros((count, self.response.shape[1]), complex)
        responses[self.element] = self.response
        return responses

    def scaled(self, factor: complex | Real) -> Self:
        response = self.response * np.reshape(factor, (-1, 1))
        return replace(self, response=response, variance=self.variance * np.abs(factor) ** 2)

    @property
    def signal_power(self) -> Real:
        """Unbiased, so it may be negative."""
        return total_power(self.response) - self.variance

    def surprise(self, at_most: Real | float = 0.0) -> Real:
        """Nats against a true response no larger than `at_most` having shown so much."""
        excess = (np.sqrt(total_power(self.response)) - at_most).clip(min=0)
        return surprise(excess**2 / self.variance, self.channels, self.channels * self.spare)

    def log_likelihood(self, size: Real, variance: Real) -> Real:
        """Of each row's magnitude, for a true response of this size and scatter."""
        dof = np.maximum(self.channels, 1)
        unit = dof / (self.variance + variance)
        observed, true = unit * total_power(self.response), unit * size**2
        value: Real = dof * np.log(unit) + log_rice(observed, true, dof)
        return value


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    estimates: Estimates
    drift: Drift
    error_power: float
    """Of one reading, over all channels."""
    field_power: float
    constant: Complex
    """[channel]: the last block's reading, less what its members add."""
    doubtful_slots: Mask
    """Over all the blocks: outliers, worth reading again."""

    @property
    def across_field(self) -> float:
        """The share of the error that lies across the field, beyond the half that any would."""
        turned = self.drift.residual * np.exp(-1j * np.angle(self.drift.steady))
        return float(-np.sum(turned**2).real / (power(turned).sum() + TINY))

    @property
    def wanders(self) -> bool:
        """Whether the error lasts from slot to slot, as that of a drifting gain does."""
        residual = self.drift.residual
        return bool(np.vdot(residual[1:], residual[:-1]).real > power(residual).sum() / 3)


def solve_sweeps(blocks: Sequence[Played], rate: Complex) -> Measurement:
    """For orthogonal designs, which solve in time proportional to their size."""
    spares = np.array([len(p.readings) - len(p.block.members) - 1 for p in blocks])
    drift, parts = _steady(blocks, [p.block.design.residual for p in blocks], spares, rate)
    left = spares * (1 - drift.errors.shape[-1] / spares.sum())
    scatters = np.array([power(drift.residual[part]).sum() for part in parts])
    floor = rounding_power(drift.steady)
    alike = np.equal.outer(*[[played.block.kind for played in blocks]] * 2)
    pooled, borrowed = alike @ scatters / (alike @ left), (OWN_SPARE - left).clip(min=0)
    powers = np.maximum(scatters / left, (scatters + borrowed * pooled) / (left + borrowed)) + floor
    overall, counted = (
        scatters.sum() / left.sum() + floor,
        np.minimum(left + borrowed, alike @ left),
    )
    channels = independent_channels(drift.residual)
    rows = []
    for played, part, error, spare in zip(blocks, parts, powers, counted, strict=True):
        design = played.block.design
        # Only the spare slots tell the drift from the responses, which costs each some precision.
        errors = drift.errors[part] - drift.errors[part].mean(axis=0)
        leak = design.correlate((drift.steady[part, :, None] * errors).reshape(len(design), -1))
        leak_power = power(leak).reshape(design.elements, len(rate), -1).sum(axis=2).max(axis=1)
        variance = error / len(design) + overall * leak_power
        responses = design.correlate(drift.steady[part])
        rows.append(_rows(played.block, responses, variance, channels, spare))
    return _measurement(
        blocks, parts, spares, drift, rows, overall, drift.steady[parts[-1]].mean(0)
    )


def solve_silence(blocks: Sequence[Played], rate: Complex, step: float) -> Measurement:
    """For members that are presumed not to respond, with any patterns and any number of them.

    If that is true, the readings change only with the controls, whatever the channels and the
    coupling are. If not, the members add to the scatter that they are all judged by.
    """
    settings = [_control_settings(played.block) for played in blocks]
    residuals = [lambda v, s=s: v - s @ (s.T @ v / s.sum(axis=0)[:, None]) for s in settings]
    spares = np.array([len(s) - s.shape[1] for s in settings])
    drift, parts = _steady(blocks, residuals, spares, rate)
    spare = spares.sum() - drift.errors.shape[-1]
    scatter, floor = float(power(drift.residual).sum()), rounding_power(drift.steady)
    unaveraged = step**2 / 8 * (scatter / spare < UNDITHERED * step**2)
    channels = independent_channels(drift.residual)
    rows = []
    for played, part, setting in zip(blocks, parts, settings, strict=True):
        block, slots = played.block, len(setting)
        x = signs(block.design.is_high()[:, : len(block.members) - block.controls])
        tested = real_times_complex(x.T, drift.residual[part]) / slots
        counts = setting.sum(axis=0)
        means = setting.T @ drift.steady[part] / counts[:, None]
        control_variance = (scatter / spare + floor) * (1 / counts[0] + 1 / counts[1:]) / 4
        responses = np.vstack([tested, (means[1:] - means[0]) / 2])
        variance = (
            np.append(np.full(len(tested), (scatter / spare + floor) / slots), control_variance)
            + unaveraged
        )
        rows.append(_rows(block, responses, variance, channels, spare))
    constant = means[0] + responses[-block.controls :].sum(axis=0)
    return _measurement(blocks, parts, spares, drift, rows, scatter / spare + floor, constant)


def _control_settings(block: Block) -> Real:
    """[slot, setting]: no control is high, or one of them is."""
    high = block.design.is_high()[:, -block.controls :]
    return np.column_stack([~high.any(axis=1), high]).astype(float)


def _steady(
    blocks: Sequence[Played],
    residuals: Sequence[Callable[[Complex], Complex]],
    spares: Integer,
    rate: Complex,
) -> tuple[Drift, list[slice]]:
    ends = np.cumsum([len(played.readings) for played in blocks])
    parts = [slice(end - len(p.readings), end) for p, end in zip(blocks, ends, strict=True)]

    def residual_of(values: Complex) -> Complex:
        return np.vstack([own(values[part]) for own, part in zip(residuals, parts, strict=True)])

    readings = np.vstack([played.readings for played in blocks])
    times = np.concatenate([played.times for played in blocks])
    return fit_drift(readings, times, residual_of, int(spares.sum()), rate), parts


def _rows(
    block: Block, responses: Complex, variance: Real, channels: float, spare: float
) -> Estimates:
    count = len(block.members)
    return Estimates(
        element=block.members,
        response=responses,
        variance=variance,
        channels=np.full(count, channels),
        spare=np.full(count, float(spare)),
        is_control=np.arange(count) >= count - block.controls,
    )


def _measurement(
    blocks: Sequence[Played],
    parts: Sequence[slice],
    spares: Integer,
    drift: Drift,
    rows: Sequence[Estimates],
    error_power: float,
    constant: Complex,
) -> Measurement:
    floor = rounding_power(drift.steady)
    doubtful = [
        _outlying_slots(played.readings, drift.residual[part], spare, floor)
        for played, part, spare in zip(blocks, parts, spares, strict=True)
    ]
    return Measurement(
        estimates=Estimates.join(rows),
        drift=drift,
        error_power=float(error_power),
        field_power=float(total_power(drift.steady).mean()),
        constant=constant,
        doubtful_slots=np.concatenate(doubtful),
    )


def _outlying_slots(readings: Complex, residual: Complex, spare: int, floor: float) -> Mask:
    """With few spare slots an outlier spreads over the residual, but explains most of it."""
    misfit = total_power(residual)
    explained = misfit * len(misfit) / spare
    rest = (misfit.sum() - explained) / max(spare - 1, TINY) + floor
    bar = outlier_bar(readings)
    dominant = (explained > bar * rest) & (misfit == misfit.max()) & (spare > 4)
    doubtful: Mask = far_from_the_rest(readings) | outliers(misfit, floor, bar) | dominant
    return doubtful
