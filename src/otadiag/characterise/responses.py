"""Every element's response in every state, on every channel, with no trust in the panel's model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otadiag.characterise.design import Design
from otadiag.characterise.measuring import Measurement, solve_sweep
from otadiag.characterise.repeats import drift_rate, noise_of
from otadiag.characterise.statistics import TINY, surprise
from otadiag.model.arrays import Complex, Integer, Mask, Pattern, Real, power
from otadiag.model.panel import Panel

CHANNELS_AT_ONCE = 32  # solving takes the cube of their number
OUTLIER_ROUNDS, MOST_OUTLIERS = 5, 0.25  # of the spare slots
REPEATS_MARGIN = 2.0  # so few repeats can understate the noise by this much
FALSE_SIGNAL = 1e-6  # the chance that error alone passes for a panel


@dataclass(frozen=True, eq=False, kw_only=True)
class StateSweep:
    """Each of `members` toggles between state 0 and its own one of `states`."""

    members: Integer
    states: Integer
    is_measured: Mask
    """The others toggle only so that these have toggling neighbours."""
    design: Design
    slots: Integer
    """The place of each of the design's rows in the whole run."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Responses:
    values: Complex
    """[element, state, channel]."""
    variances: Real
    baseline: Complex
    """[channel]."""
    outliers: int
    has_signal: bool
    steady: Complex
    """[slot, channel]: the sweeps' readings without drift and outliers."""
    spare: int
    best_channel: int
    unexplained: float
    """The share of that channel's error that repeats of one pattern do not show."""


def solve_responses(
    panel: Panel, sweeps: Sequence[StateSweep], held: Pattern, repeats: int, readings: Complex
) -> Responses:
    """`readings` is [slot, channel], and opens with `repeats` of the flat pattern `held`."""
    channels = readings.shape[1]
    noise, rate = noise_of(readings[:repeats]), drift_rate(readings[:repeats])
    values = np.zeros((panel.size, len(panel.reflections), channels), complex)
    variances, excess = np.zeros(values.shape), np.zeros((panel.size, channels))
    steady, left = np.zeros_like(readings), np.zeros(channels)
    is_outlier, spares = np.zeros(len(readings), bool), 0
    for sweep in sweeps:
        kept, count = sweep.is_measured, len(sweep.members)
        elements, states = sweep.members[kept], sweep.states[kept]
        spare = len(sweep.design) - count - 1
        spares += spare
        for first in range(0, channels, CHANNELS_AT_ONCE):
            some = slice(first, first + CHANNELS_AT_ONCE)
            found, left_out = _without_outliers(
                sweep, readings[sweep.slots, some], rate[some], spare
            )
            widening = (spare / (spare - left_out.sum())) ** 2
            gain = np.exp(found.drift.rate * (len(readings) / 2 - sweep.slots.mean()))
            scatter = power(found.drift.residual).sum(axis=0) / spare + TINY
            share = widening * scatter / scatter.sum()
            values[elements, states, some] = 2 * gain * found.responses[kept]
            variances[elements, states, some] = 4 * np.outer(found.variances[kept], share)
            excess[elements, some] += (scatter - noise[some]).clip(min=0) / count
            steady[sweep.slots, some] = gain * found.drift.steady
            left[some] += spare * scatter
            is_outlier[sweep.slots] |= left_out
    ratios = (power(values) / (variances + TINY))[panel.populated.ravel(), 1:]
    nats = surprise(ratios.mean(axis=(0, 1)), ratios[..., 0].size, spares)
    variances[:, 1:] += _from_neighbours_states(values[:, 1:], excess)[:, None]
    constants = np.array([steady[sweep.slots].mean(axis=0) for sweep in sweeps])
    best = int(ratios.mean(axis=(0, 1)).argmax())
    repeated = power(np.diff(readings[:repeats, best])).mean() / 2
    return Responses(
        values=values,
        variances=variances,
        baseline=_baseline(sweeps, held, values, constants),
        outliers=int(is_outlier.sum()),
        has_signal=bool(nats.max() > np.log(channels / FALSE_SIGNAL)),
        steady=steady,
        spare=spares,
        best_channel=best,
        unexplained=float(1 - REPEATS_MARGIN * repeated * spares / left[best]),
    )


def _without_outliers(
    sweep: StateSweep, readings: Complex, rate: Complex, spare: int
) -> tuple[Measurement, Mask]:
    """They can't be read again, so each is replaced by what the other slots predict for it."""
    design, times, left_out = sweep.design, 1.0 * sweep.slots, np.zeros(len(readings), bool)
    found = solve_sweep(design, readings, times, rate)
    for _ in range(OUTLIER_ROUNDS):
        doubted = left_out | found.doubtful_slots
        if not 0 < doubted.sum() <= MOST_OUTLIERS * spare:
            break
        left_out, slots = doubted, np.flatnonzero(doubted)
        impulses = np.equal.outer(np.arange(len(design)), slots).astype(complex)
        excess = np.linalg.lstsq(design.residual(impulses)[slots], found.drift.residual[slots])[0]
        readings[slots] *= 1 - excess / (found.drift.steady[slots] + TINY)
        found = solve_sweep(design, readings, times, rate)
    return found, left_out


def _from_neighbours_states(values: Complex, excess: Real) -> Real:
    """[element, channel]: the error that coupling adds unseen, with more than two states.

    A neighbour's mean reflection differs from sweep to sweep. The residual shows only what its
    toggling does, so that is scaled by the ratio of the two. Each pair counts for both its ends.
    """
    between_sweeps = values.var(axis=1).sum(axis=0) / (power(values).mean(axis=1).sum(0) + TINY)
    variance: Real = 4 * 2 * excess / values.shape[1] * between_sweeps
    return variance


def _baseline(
    sweeps: Sequence[StateSweep], held: Pattern, values: Complex, constants: Complex
) -> Complex:
    """Each sweep's mean reading, less what its patterns add on average."""
    all_held = values[np.arange(len(held)), held].sum(axis=0)
    means = [
        all_held + (values[s.members, s.states] / 2 - values[s.members, held[s.members]]).sum(0)
        for s in sweeps
    ]
    baseline: Complex = (constants - means).mean(axis=0)
    return baseline
