"""Measuring with a receiver that gives power alone.

On a strong field F, a few elements change the amplitude by Re(a·F*/|F|) each: only their part along
F shows. So each slot is played on two backgrounds whose fields lie apart in phase, and the two
amplitudes are combined into one complex reading. From there on, all is as with phase.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from otadiag.errors import UsageError
from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.design import Block, Design, Played
from otadiag.inference.errors import BenchErrors
from otadiag.inference.measuring import Estimates, Measurement, solve_sweeps
from otadiag.inference.projections import along_reference, fit_field, from_two_views
from otadiag.inference.receiver import has_clipped
from otadiag.inference.statistics import TINY
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player, View
from otadiag.methods.steering import Field, beyond_neighbours
from otadiag.methods.survey import AIM, BUDGET_SHARE, PHASE, SMALLEST_GROUP, shows_life
from otadiag.methods.sweeps import LARGEST_GROUP, split, sweep
from otadiag.model.arrays import Complex, Integer, Mask, Real, power

HALF_APART = np.pi / 4  # each view from the direct path
LOUDNESS = 0.2  # of the sum of all responses: how strong a field to steer for
LEAST_SINE = 0.3  # of the angle between two views; less is not taken at its word
GOOD_SINE = 0.55
VIEWS_APART = 0.75  # the same, for a silence to count
GROUP_SHARE = 1 / 6  # of the panel; the rest must steer
LINEARITY = 45.0  # a field's power, over that of the members that are toggled on it
CANDIDATES, AXES = 6, 3
SILENT = 0.1  # of its expected power; an element with less is not used to steer
MOST_LOGGED = 400
NEGATIVE_RUN = 16


class PowerPlayer(Player):
    """Its readings are amplitudes."""

    measures_phase = False
    largest_share = GROUP_SHARE

    _latest: Sequence[tuple[Mask, Complex]] = ()

    @property
    def views_per_slot(self) -> int:
        return 1 if self.field is None else 2

    @property
    def needs_steering(self) -> bool:
        return False

    def read(self, is_high: Mask, phase: str, planned: int | None = None) -> Plan[Complex]:
        linear = (yield from super().read(is_high, phase, planned)).real
        self.log[-1] = (
            np.sign(linear) * np.sqrt(abs(linear)) + 0j
        )  # a sensor's noise may be negative
        if is_high.any() and not is_high.all():  # on a uniform pattern, errors add up in phase
            self._latest = [*self._latest[1 - MOST_LOGGED :], (is_high, self.log[-1])]
        if len(self.log) == NEGATIVE_RUN and (np.real(self.log) < 0).all():
            raise UsageError(
                "The receiver's powers are all negative, as decibels are. Have its read() return "
                "linear power: 10 ** (dBm / 10)."
            )
        return self.log[-1]

    @property
    def latest(self) -> tuple[Mask, Real]:
        """Patterns [slot, element], and their amplitudes."""
        if not self._latest:  # a panel of one element has only uniform patterns
            raise Obstructed(Cause.FIELD_IS_FIXED)
        patterns, readings = zip(*self._latest, strict=True)
        return np.array(patterns), self.select(np.array(readings))[:, 0].real

    def views(self, block: Block) -> Plan[list[View]]:
        yield from ()
        if self.field is None:
            return [View(block.background)]
        backgrounds, (first, second) = self._two_fields(self.field, block)
        sine = (second * first.conjugate()).imag
        # Fields that lie too close would magnify coupling until it passed for a part across them.
        sine = np.copysign(max(abs(sine), VIEWS_APART), sine)
        return [View(backgrounds[0], -1j * second / sine), View(backgrounds[1], 1j * first / sine)]

    def sees_every_phase(self) -> bool:
        assert self.field is not None
        nobody = Block(np.zeros(0, int), Design.of(np.zeros((0, 0), bool)), self.random_pattern())
        _, (first, second) = self._two_fields(self.field, nobody)
        return bool(abs((second * first.conjugate()).imag) >= VIEWS_APART)

    def _two_fields(self, field: Field, block: Block) -> tuple[list[Mask], Complex]:
        """Backgrounds, and the unit phasors of their fields."""
        backgrounds = [self.steered(field, block, target) for target in view_targets(field)]
        fields = [field.of(background, block.members)[0] for background in backgrounds]
        return backgrounds, np.exp(1j * np.angle(fields))

    def steered(self, field: Field, block: Block, target: complex) -> Mask:
        """The members' neighbours are flipped last, so that they stay as the block has them."""
        far = beyond_neighbours(self.panel.shape, block.members)
        background = np.where(far, self.random_pattern(), block.background)
        background = field.steer(background, block.members, far, target, self.rng)
        if abs(field.of(background, block.members)[0] - target) > abs(target) / 4:
            held = ~np.isin(np.arange(len(far)), block.members)
            background = field.steer(background, block.members, held, target, self.rng)
        return background


def view_targets(field: Field) -> list[complex]:
    direct = complex(field.direct[0])
    size = max(LOUDNESS * float(abs(field.responses).sum()), abs(direct) * np.cos(HALF_APART))
    return [size * np.exp(1j * (np.angle(direct) + turn)) for turn in (-HALF_APART, HALF_APART)]


def power_survey(
    player: PowerPlayer, errors: BenchErrors, reference: Complex | None
) -> Plan[tuple[Measurement, Field]]:
    """Complex responses, up to a common phase. `reference` may have those of a calibration."""
    present = np.flatnonzero(player.panel.populated)
    element_power = errors.signal.sum() / len(present)
    length = survey_length(player, errors, element_power)
    measurement = None
    if reference is not None:
        measurement = yield from _one_view_each(player, present, reference, length, errors)
    if measurement is None:
        measurement = yield from _two_views(player, present, element_power, length, errors)
    if has_clipped(np.array(player.log)):
        raise Obstructed(Cause.CLIPPING)
    rows = measurement.estimates
    responses = rows[rows.signal_power > 2 * rows.variance].by_element(player.panel.size)
    return measurement, fitted_field(player, responses)


def survey_length(player: PowerPlayer, errors: BenchErrors, element_power: float) -> float:
    affordable = BUDGET_SHARE * player.slots_left * GROUP_SHARE / 3
    return float(min(AIM * errors.noise.sum() / element_power, affordable))


def fitted_field(player: PowerPlayer, responses: Complex) -> Field:
    gain, direct = fit_field(*player.latest, responses[:, 0])
    return Field(np.array([gain * direct]), gain * responses)


def measure_along(
    player: PowerPlayer, blocks: list[Block], errors: BenchErrors
) -> Plan[tuple[Measurement, list[Played]]]:
    views = [[View(block.background)] for block in blocks]
    return (yield from player.measure(blocks, PHASE, lambda p: solve_sweeps(p, errors.rate), views))


def _one_view_each(
    player: PowerPlayer, present: Integer, reference: Complex, length: float, errors: BenchErrors
) -> Plan[Measurement | None]:
    """Elements of like phase, on a field that lies along them. None if the reference won't fit."""
    field = fitted_field(player, reference)
    axes = np.angle((field.responses[:, 0] * np.conj(field.direct[0] + TINY)) ** 2) / 2
    by_axis, played, answering = present[np.argsort(axes[present])], [], reference.copy()
    colours = [by_axis[player.panel.colours[by_axis] == colour] for colour in range(2)]
    most = min(np.ceil(len(present) / (2 * AXES)), LARGEST_GROUP)
    for group in [g for members in colours for g in split(player, members, most, apart=False)]:
        axis = np.sqrt(np.sum(reference[group] ** 2) + TINY)
        direction = axis / abs(axis) * np.copysign(1, (axis * np.conj(field.direct[0])).real)
        block = sweep(player, group, length, player.random_pattern(), group[:0])
        background = player.steered(field, block, abs(view_targets(field)[0]) * direction)
        own, (one,) = yield from measure_along(
            player, [replace(block, background=background)], errors
        )
        played.append(one)
        answering[own.estimates.element] *= own.estimates.signal_power[:, None] > SILENT * power(
            field.responses[group]
        )
        field = fitted_field(player, answering)
    measurement, parts = solve_sweeps(played, errors.rate), []
    for one in played:
        rows = measurement.estimates
        part = along_reference(rows[np.isin(rows.element, one.block.members)], reference)
        parts.append(part)
    if sum(part is None for part in parts) > len(parts) / 2:
        return None
    return replace(
        measurement, estimates=Estimates.join([part for part in parts if part is not None])
    )


def _two_views(
    player: PowerPlayer, present: Integer, element_power: float, length: float, errors: BenchErrors
) -> Plan[Measurement]:
    """All on the loudest background so far, which gives their parts along its field. Those parts
    then cancel it, and what is left lies across. Each group's parts across it steer the next."""
    patterns, amplitudes = player.latest
    background, amplitude = patterns[amplitudes.argmax()], amplitudes.max()
    most = max(amplitude**2 / (LINEARITY * element_power), 2 * SMALLEST_GROUP)
    groups = split(
        player, present, min(most, GROUP_SHARE * len(present), LARGEST_GROUP), apart=True
    )
    blocks = [sweep(player, group, length, background, group[:0]) for group in groups]
    first, _ = yield from measure_along(player, blocks, errors)
    if not shows_life(first.estimates):
        return first
    responses = first.estimates.by_element(player.panel.size).real + 0j
    along = Field.through(first.constant.real + 0j, background, groups[-1], responses.copy())
    target = 1j * max(2 * LOUDNESS * abs(responses).sum(), abs(along.direct[0]))

    # Those with the least part along the field have the most across it, so they go first.
    queue = np.array_split(present[np.argsort(abs(responses[present, 0]))], len(groups))
    background = yield from _across(player, along, queue[0], target)
    field, widest = along, np.sqrt(1 - LEAST_SINE**2)
    cosines = np.ones(player.panel.size)
    latest: dict[int, Played] = {}
    turns, half = [*enumerate(queue)], (len(queue) + 1) // 2
    for turn, group in turns[:half] * 2 + turns[half:]:
        if 1 - cosines[group[0]] ** 2 > GOOD_SINE**2:
            continue
        if latest:
            held = ~np.isin(np.arange(len(background)), group)
            background = field.steer(background, group, held, target, player.rng)
        block = sweep(player, group, length, background, group[:0])
        own, (latest[turn],) = yield from measure_along(player, [block], errors)
        amplitude = own.constant.real + TINY
        cosines[group] = np.clip(along.of(background, group).real / amplitude, -widest, widest)
        if turn < half:
            responses[group] = from_two_views(
                first.estimates, own.estimates, cosines[group]
            ).response
        here = amplitude * np.exp(1j * np.arccos(cosines[group[0]]))
        field = Field.through(here, background, group, responses.copy())
    second = solve_sweeps(list(latest.values()), errors.rate)
    estimates = from_two_views(first.estimates, second.estimates, cosines[second.estimates.element])
    return replace(second, estimates=estimates)


def _across(player: PowerPlayer, along: Field, group: Integer, target: complex) -> Plan[Mask]:
    """Of a few backgrounds that cancel the known part of the field, the one that leaves most."""
    held = ~np.isin(np.arange(player.panel.size), group)
    tries = [
        along.steer(player.random_pattern(), group, held, target, player.rng)
        for _ in range(CANDIDATES)
    ]
    amplitudes = player.select((yield from player.read_all(tries, "steer")))[:, 0].real
    known = np.array([along.of(background, group[:0])[0].real for background in tries])
    return tries[int(np.argmax(amplitudes**2 - known**2))]
