"""The survey with power alone, in three rounds: along a loud field, turning it, and across it."""

from dataclasses import replace

import numpy as np

from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.errors import BenchErrors
from otadiag.inference.measuring import Measurement
from otadiag.inference.projections import from_two_views
from otadiag.inference.receiver import has_clipped
from otadiag.inference.statistics import outliers
from otadiag.methods.plan import Plan
from otadiag.methods.power import (
    GOOD_SINE,
    GROUP_SHARE,
    LEAST_SINE,
    LINEARITY,
    LOUDNESS,
    PowerPlayer,
    fitted_field,
    measure_along,
    survey_length,
)
from otadiag.methods.rounds import RoundPlayer
from otadiag.methods.steering import Field
from otadiag.methods.survey import SMALLEST_GROUP, shows_life
from otadiag.methods.sweeps import LARGEST_GROUP, split, sweep
from otadiag.model.arrays import Complex, Integer, Mask, Real

CANDIDATES = 48
PASSES = 3  # across the field; each steers by the one before


class PowerRoundPlayer(PowerPlayer, RoundPlayer):
    """Amplitudes, a round at a time."""


def power_survey_in_rounds(
    player: PowerRoundPlayer, errors: BenchErrors, reference: Complex | None
) -> Plan[tuple[Measurement, Field]]:
    """Complex responses, up to a common phase. `reference` may have those of a calibration."""
    present, size = np.flatnonzero(player.panel.populated), player.panel.size
    element_power = errors.signal.sum() / len(present)
    length = survey_length(player, errors, element_power)
    patterns, amplitudes = player.latest
    loudest = patterns[amplitudes.argmax()]
    most = max(amplitudes.max() ** 2 / (LINEARITY * element_power), 2 * SMALLEST_GROUP)
    most = min(most, np.ceil(GROUP_SHARE * len(present)), LARGEST_GROUP)
    groups = split(player, present, most, apart=True)

    blocks = [sweep(player, group, length, loudest, group[:0]) for group in groups]
    measurement, _ = yield from measure_along(player, blocks, errors)
    if shows_life(measurement.estimates):
        parts = measurement.estimates.by_element(size).real + 0j
        along = Field.through(measurement.constant.real + 0j, loudest, groups[-1], parts)
        measurement = yield from _add_parts_across(
            player, measurement, along, groups, length, errors
        )
    if has_clipped(np.array(player.log)):
        raise Obstructed(Cause.CLIPPING)
    rows = measurement.estimates
    if reference is not None:  # amplitudes can't tell the responses from their conjugates
        known = reference[rows.element]
        if abs(np.sum(known * rows.response)) > abs(np.vdot(known, rows.response)):
            rows = replace(rows, response=rows.response.conj())
    responses = rows[rows.signal_power > 2 * rows.variance].by_element(size)
    return replace(measurement, estimates=rows), fitted_field(player, responses)


def _add_parts_across(
    player: PowerRoundPlayer,
    first: Measurement,
    along: Field,
    groups: list[Integer],
    length: float,
    errors: BenchErrors,
) -> Plan[Measurement]:
    size = player.panel.size
    target = 1j * max(2 * LOUDNESS * abs(along.responses).sum(), abs(along.direct[0]))
    backgrounds = [(yield from _most_across(player, along))] * len(groups)
    widest, cosines = np.sqrt(1 - LEAST_SINE**2), np.ones(size)
    for _ in range(PASSES):
        blocks = [
            sweep(player, group, length, background, group[:0])
            for group, background in zip(groups, backgrounds, strict=True)
        ]
        second, played = yield from measure_along(player, blocks, errors)
        amplitudes = np.array([one.readings.real.mean() for one in played])
        for group, background, amplitude in zip(groups, backgrounds, amplitudes, strict=True):
            cosines[group] = np.clip(along.of(background, group).real / amplitude, -widest, widest)
        rows = from_two_views(first.estimates, second.estimates, cosines[second.estimates.element])
        if _is_turned(cosines[rows.element], amplitudes, along, len(groups[0])):
            break
        here = amplitudes[-1:] * np.exp(1j * np.arccos(cosines[groups[-1][0]]))
        field = Field.through(here, backgrounds[-1], groups[-1], rows.by_element(size))
        backgrounds = [
            field.steer(background, group, ~np.isin(np.arange(size), group), target, player.rng)
            for group, background in zip(groups, backgrounds, strict=True)
        ]
    return replace(second, estimates=rows)


def _is_turned(cosines: Real, amplitudes: Real, along: Field, members: int) -> bool:
    """And loud enough that the members themselves don't turn it back."""
    toggled = 2 * members * np.mean(along.responses.real**2)
    loud = amplitudes.min() ** 2 > min(members, LINEARITY) / 8 * toggled
    return bool(loud and (1 - cosines**2 > GOOD_SINE**2).all())


def _most_across(player: PowerRoundPlayer, along: Field) -> Plan[Mask]:
    """Of backgrounds that cancel the known part of the field, the one that leaves most."""
    nobody, free = np.zeros(0, int), np.ones(player.panel.size, bool)
    tries = [
        along.steer(player.random_pattern(), nobody, free, 0, player.rng) for _ in range(CANDIDATES)
    ]
    amplitudes = player.select((yield from player.read_all(tries, "steer")))[:, 0].real
    amplitudes = amplitudes * ~outliers(amplitudes**2)
    known = np.array([along.of(background, nobody)[0].real for background in tries])
    return tries[int(np.argmax(amplitudes**2 - known**2))]
