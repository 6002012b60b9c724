"""Measuring every element once, with power alone.

Each group is swept along a loud field, and again on a field that the panel has turned. A
calibration tells each element's phase, so then one field that lies along it will do.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.design import Block, Played
from otadiag.inference.errors import BenchErrors
from otadiag.inference.measuring import Measurement, solve_sweeps
from otadiag.inference.projections import Placed
from otadiag.inference.receiver import has_clipped
from otadiag.inference.statistics import TINY, signs
from otadiag.inference.views import Views, quadrature
from otadiag.methods.plan import Plan
from otadiag.methods.player import View
from otadiag.methods.power import GROUP_SHARE, LOUDNESS, PowerPlayer, view_targets
from otadiag.methods.steering import Field, beyond_neighbours
from otadiag.methods.survey import AIM, BUDGET_SHARE, PHASE, SMALLEST_GROUP, levelled, shows_life
from otadiag.methods.sweeps import LARGEST_GROUP, filled, slots_for, split, sweep
from otadiag.model.arrays import Complex, Integer, Mask

LINEARITY = 45.0  # a field's power, over that of the members that are toggled on it
LOUD_ENOUGH = 0.3  # of that, for a typical pattern
HEADROOM = 1.5  # in amplitude, as a group and its neighbours drop out of the field
MEAN_COSINE = 2 / np.pi
MOST_SCOUTS = 1.5  # groups
CANDIDATES, AXES = 6, 3
WELL_SEEN = 0.16  # as by two fields 33° apart
WORTH_A_SWEEP = 2.0  # times better seen
MOST_VIEWS = 4


def power_survey(
    player: PowerPlayer, errors: BenchErrors, reference: Complex | None, like: Complex | None
) -> Plan[tuple[Measurement, Field]]:
    """Complex responses, up to a common phase. `reference` may have those of a calibration, and
    `like` those of another pair of states."""
    surveyed = None
    if reference is not None:
        surveyed = yield from PowerSurvey(player, errors).in_one_view(reference)
    if surveyed is None:
        like = like if reference is None else reference
        surveyed = yield from PowerSurvey(player, errors).in_two_views(like)
    if has_clipped(np.array(player.log)):
        raise Obstructed(Cause.CLIPPING)
    return surveyed


class PowerSurvey:
    """A group's neighbours are held as in a survey with phase, or else `inverted`."""

    def __init__(self, player: PowerPlayer, errors: BenchErrors, inverted: bool = False) -> None:
        self.player, self.errors, self.inverted = player, errors, inverted
        self.present = np.flatnonzero(player.panel.populated)
        self.element_power = errors.signal.sum() / len(self.present)
        affordable = BUDGET_SHARE * player.slots_left * GROUP_SHARE / 3
        self.length = min(AIM * errors.noise.sum() / self.element_power, affordable)
        self.played: list[Played] = []

    def in_two_views(self, like: Complex | None) -> Plan[tuple[Measurement, Field]]:
        """Amplitudes can't tell responses from their conjugates, so those more `like` are given."""
        player = self.player
        loudest, most = yield from self._loud_background()
        groups = self._groups(self.present, most)
        measurement = yield from self._play([self._block(group, loudest) for group in groups])
        views = Views.of(self.played, measurement, np.zeros(len(groups)))
        field = _field(views, 0.0)
        if not shows_life(measurement.estimates):
            return measurement, field

        turned, guess = yield from self._turn(field, loudest)
        views = views.with_fitted_phases(guess)
        field = _field(views, guess)
        while planned := self._next_views(groups, views, field, turned):
            blocks = [block for block, _ in planned]
            measurement = yield from self._play(blocks)
            phases = np.append(views.phases, [phase for _, phase in planned])
            views = Views.of(self.played, measurement, phases).with_fitted_phases(guess)
            field = _field(views, guess)

        rows = levelled(player, views.estimates(), self.errors.scatter)
        field = _field(views, 0.0)
        if like is not None:
            known = like[rows.element]
            if abs(np.sum(known * rows.response)) > abs(np.vdot(known, rows.response)):
                rows = replace(rows, response=rows.response.conj())
                field = Field(field.direct.conj(), field.responses.conj())
        return replace(measurement, estimates=rows), field

    def in_one_view(self, reference: Complex) -> Plan[tuple[Measurement, Field] | None]:
        """Elements of like phase, on a field that lies along them. None if it does not fit."""
        player, present = self.player, self.present
        # Beams at each phase show how the direct path lies, far better than random patterns do.
        beams = [(reference[:, 0] * 1j**turn).real > 0 for turn in range(4)]
        yield from player.read_all(beams, "steer")
        patterns, amplitudes = player.latest
        placed = Placed.by(reference[:, 0], signs(patterns), amplitudes)
        axes = np.angle((reference[present, 0] * np.conj(placed.direct + TINY)) ** 2)
        groups = self._groups(present[np.argsort(axes)], len(present) / (2 * AXES))
        for batch in self._batches(groups):
            field = _placed_field(placed)
            blocks = [self._block_along(group, reference, field) for group in batch]
            measurement = yield from self._play(blocks)
            views = Views.of(self.played, measurement, np.zeros(len(self.played)))
            placed = placed.with_views(player.panel, signs(patterns), amplitudes, views)
        rows = placed.estimates(views)
        if rows is None:
            return None
        return replace(measurement, estimates=rows), _placed_field(placed)

    def _batches(self, groups: list[Integer]) -> list[list[Integer]]:
        """What each has shown steers the next, unless that would take rounds."""
        size = len(groups) if self.player.in_rounds else ceil(GROUP_SHARE * len(groups))
        return [groups[start : start + size] for start in range(0, len(groups), size)]

    def _block_along(self, group: Integer, reference: Complex, field: Field) -> Block:
        player, axis = self.player, np.exp(0.5j * np.angle(np.sum(reference[group] ** 2)))
        direction = axis * np.copysign(1, (axis * np.conj(field.direct[0])).real)
        block = sweep(player, group, self.length, player.random_pattern(), group[:0])
        target = abs(view_targets(field)[0]) * direction
        return replace(block, background=player.steered(field, block, target))

    def _loud_background(self) -> Plan[tuple[Mask, float]]:
        """And how many elements may be toggled on it. If no pattern so far is loud enough, some
        elements are measured on the loudest, and set to add to its field."""
        player, size = self.player, np.sqrt(self.element_power)
        patterns, amplitudes = player.latest
        background, amplitude = patterns[amplitudes.argmax()].copy(), amplitudes.max() / size
        wanted = min(GROUP_SHARE * len(self.present), LARGEST_GROUP)
        most = max(amplitude**2 / LINEARITY, 2 * SMALLEST_GROUP)
        if (np.median(amplitudes) / size) ** 2 > LOUD_ENOUGH * LINEARITY * wanted:
            return background, min(most, wanted)
        missing = max(HEADROOM * np.sqrt(LINEARITY * wanted) - amplitude, 1) / MEAN_COSINE
        scouts = player.rng.permutation(self.present)[: ceil(min(missing, MOST_SCOUTS * wanted))]
        groups = split(player, scouts, most, apart=True)
        blocks = [sweep(player, group, self.length, background, group[:0]) for group in groups]
        rows = (yield from self._play(blocks)).estimates
        background[rows.element], self.played = rows.response[:, 0].real > 0, []
        return background, wanted

    def _groups(self, members: Integer, most: float) -> list[Integer]:
        """Each is of one colour of the chessboard, and takes the members in their order."""
        colours = self.player.panel.colours[members]
        most = min(np.ceil(most), LARGEST_GROUP)
        return [group for own in (0, 1) for group in filled(members[colours == own], most)]

    def _block(self, group: Integer, background: Mask) -> Block:
        """Its neighbours are the same in every view, and so is their coupling."""
        panel = self.player.panel
        held = bool(panel.colours[group[0]]) != self.inverted
        background = np.where(beyond_neighbours(panel.shape, group), background, held)
        return sweep(self.player, group, self.length, background, group[:0])

    def _play(self, blocks: list[Block]) -> Plan[Measurement]:
        """Gives all the sweeps so far, at one gain."""
        views = [[View(block.background)] for block in blocks]

        def solve(played: list[Played]) -> Measurement:
            return solve_sweeps(played, self.errors.rate)

        _, played = yield from self.player.measure(blocks, PHASE, solve, views)
        self.played += played
        return solve(self.played)

    def _turn(self, along: Field, loudest: Mask) -> Plan[tuple[Mask, Complex]]:
        """Of some backgrounds that cancel the field's known part, the one that leaves most. What
        it leaves lies across, and is shared among the elements in which it differs."""
        player, nobody = self.player, self.present[:0]
        shape, everyone = player.panel.shape, np.ones(player.panel.size, bool)
        guess = 1j * quadrature(along.responses.real.reshape(shape)).reshape(-1, 1)
        guessed = Field(along.direct - signs(loudest) @ guess, along.responses + guess)
        tries = [
            field.steer(player.random_pattern(), nobody, everyone, _target(along, 1j), player.rng)
            for field in [guessed] + [along] * (CANDIDATES - 1)
        ]
        amplitudes = player.select((yield from player.read_all(tries, "steer")))[:, 0].real
        known = np.array([along.of(background, nobody)[0].real for background in tries])
        across = np.sqrt((amplitudes**2 - known**2).clip(min=0))
        turned = tries[across.argmax()]
        change = (signs(turned) - signs(loudest)) * player.panel.populated.ravel()
        shares = guess[:, 0].imag if across.argmax() == 0 else change
        return turned, 1j * shares * across.max() / (abs(shares @ change) + TINY)

    def _next_views(
        self, groups: list[Integer], views: Views, field: Field, turned: Mask
    ) -> list[tuple[Block, float]]:
        """For the groups that are seen too badly along some axis, each with its field's phase."""
        player, planned = self.player, []
        counts = np.bincount(views.rows.element)
        for group in sorted(groups, key=lambda group: counts[group[0]]):
            seen, axis = views.blindest(group[0])
            if seen > WELL_SEEN or counts[group[0]] == MOST_VIEWS:
                continue
            block, options = self._block(group, turned), []
            free = beyond_neighbours(player.panel.shape, group)
            side = np.exp(1j * axis) * np.copysign(1, np.sin(axis))
            for direction in (side, -side)[: counts[group[0]]]:
                held = field.steer(
                    block.background, group, free, _target(field, direction), player.rng
                )
                phase = float(np.angle(field.of(held, group)[0]))
                options.append((views.blindest(group[0], phase)[0], phase, held))
            better, phase, held = max(options, key=lambda option: option[0])
            if counts[group[0]] == 1 or better > WORTH_A_SWEEP * seen:
                planned.append((replace(block, background=held), phase))
            if len(planned) == len(self._batches(groups)[0]):
                break
        affordable = slots_for([b.members for b, _ in planned], self.length) <= player.slots_left
        if not affordable and any(counts[block.members[0]] == 1 for block, _ in planned):
            raise Obstructed(Cause.OUT_OF_SLOTS)
        return planned if affordable else []


def _placed_field(placed: Placed) -> Field:
    return Field(placed.gain * np.array([placed.direct]), placed.gain * placed.responses[:, None])


def _field(views: Views, guess: Complex | float) -> Field:
    responses = views.responses(guess)
    return Field(np.array([views.direct(responses)]), responses[:, None])


def _target(field: Field, direction: complex) -> complex:
    """Loud, and so far out that a strong direct path is turned as well as it can be."""
    loud = HEADROOM * LOUDNESS * abs(field.responses).sum()
    return direction * float(max(loud, abs(field.direct[0])))
