"""Measuring every element once.

The elements are coloured as a chessboard. One colour is swept with the other held low, and the
other with the first held high. No two neighbours then move together, which removes most of the
coupling. And of two bridged lines one is pulled to the other's level, so it shows as silent.
"""

from dataclasses import dataclass, replace
from math import log

import numpy as np
from scipy import special

from otadiag.inference.causes import Cause, Obstructed, largest_error
from otadiag.inference.design import SHORTEST, Block, Design, Played
from otadiag.inference.errors import BenchErrors
from otadiag.inference.measuring import Estimates, Measurement, solve_sweeps
from otadiag.inference.receiver import has_clipped
from otadiag.inference.risks import nats
from otadiag.inference.statistics import TINY, surprise, total_power
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.methods.steering import Field, beyond_neighbours
from otadiag.methods.sweeps import (
    FEWEST_SPARE,
    LARGEST_GROUP,
    STEERED_SHARE,
    slots_for,
    split,
    sweep,
)
from otadiag.model.arrays import Complex, Integer

PHASE = "scan"
STEERING_SNR = 2.5
SPARE_A_COLOUR = 12
FEW = 0.3  # of the elements; if no more answer, the SNR must show that the rest would have
COLOURS_APART = 3.0  # the log of their gains' ratio, at most, over the rms scatter
AIM, ENOUGH, PLENTY, HOPELESS = 70.0, 18.0, 100.0, 6.0  # SNR of an average element's estimate
UNCOLOURED_COUPLING = 3.0  # how much more of it a sweep of both colours at once would have
ATTEMPTS, SHRINK = 3, 4
RESIZES = np.array([1 / 2, 1, 2, 4])  # of steered groups, from one attempt to the next
PATIENCE = 256  # slots, at most, before the signal is known
BUDGET_SHARE = 0.6
SIGN_OF_LIFE = -log(1e-3)
SMALLEST_GROUP = SHORTEST - 1 - FEWEST_SPARE
GLIMPSES = 4  # of each block, for the display
PRIOR_LOG_ODDS, ROUGHNESS = -4.0, 0.1


@dataclass(frozen=True)
class _Shape:
    """Of one attempt: groups of at most `most` members, and sweeps of at least `length` slots."""

    most: float
    length: float
    apart: bool = True


def survey(
    player: Player, errors: BenchErrors, jitter_rules: bool
) -> Plan[tuple[Measurement, Field]]:
    """If it comes out too rough, it is done again in the way that its largest error asks for."""
    present = np.flatnonzero(player.panel.populated)
    element_power = errors.signal.sum() / len(present)
    shape: _Shape | None = _Shape(
        most=len(present) * UNCOLOURED_COUPLING / (AIM * errors.coupling + TINY),
        length=min(
            AIM * errors.noise.sum() / element_power,
            max(PATIENCE, len(present) / 2),
            BUDGET_SHARE * player.slots_left / 2,
        ),
    )
    assert shape is not None
    player.tolerable_field = errors.tolerable_field
    if jitter_rules:
        # A rough sweep on a random background shows how to cancel the field.
        groups = split(player, present, LARGEST_GROUP, apart=True)
        blocks = [sweep(player, g, shape.length, player.random_pattern(), g[:0]) for g in groups]
        rough, field = yield from _attempt(player, blocks, errors)
        shape = _start_steering(player, rough, field, shape.length)
    for attempt in range(ATTEMPTS + 1):
        groups = _groups(player, present, shape)
        if attempt and slots_for(groups, shape.length) > player.slots_left:
            break
        spare = 2 * SPARE_A_COLOUR / len(groups)
        blocks = [_block(player, g, max(shape.length, len(g) + spare)) for g in groups]
        measurement, field = yield from _attempt(player, blocks, errors)
        shape = _next_shape(player, errors, blocks, measurement, field, attempt)
        # Retests need controls, so with nobody to serve as one there is one more attempt.
        if shape is None or (attempt + 1 >= ATTEMPTS and _answering(player, measurement)):
            break
    return measurement, field


def _attempt(
    player: Player, blocks: list[Block], errors: BenchErrors
) -> Plan[tuple[Measurement, Field]]:
    first, rate = len(player.log), errors.rate
    if player.field is not None:
        rate = player.field.rate + 0 * rate
    measurement, played = yield from player.measure(
        blocks, PHASE, lambda played: solve_sweeps(played, rate), watch=_Glimpses(player)
    )
    if has_clipped(np.array(player.log[first:])):
        raise Obstructed(Cause.CLIPPING)
    estimates = levelled(player, measurement.estimates, errors.scatter)
    return replace(measurement, estimates=estimates), _field(player, measurement, estimates, played)


def _next_shape(
    player: Player,
    errors: BenchErrors,
    blocks: list[Block],
    measurement: Measurement,
    field: Field,
    attempt: int,
) -> _Shape | None:
    """None if this attempt will do, or no other would do better."""
    estimates = measurement.estimates
    snr = (
        max(estimates.signal_power.mean(), 0)
        / estimates.variance.mean()
        * min(estimates.channels[0], 2)
    )
    answering = _answering(player, measurement)
    if snr >= (ENOUGH if answering > FEW else PLENTY):
        return None
    members, length = max(len(b.members) for b in blocks), max(len(b.design) for b in blocks)
    cause, alive = largest_error(errors, measurement), shows_life(estimates)
    if cause is Cause.NOISE:
        wanted = length * AIM / (snr + TINY) if alive else max(PATIENCE, length) * (not attempt)
        longer = min(wanted, BUDGET_SHARE * player.slots_left / len(blocks))
        helps = longer >= length and (not alive or snr * longer / length > HOPELESS)
        return _Shape(members, longer) if helps else None
    # Jitter's error lies across the field, and shows through even where it is not all of it.
    jitters = player.needs_steering and not answering and measurement.across_field > 1 / 2
    if (
        cause is Cause.COUPLING and not jitters
    ):  # if enough answer, retests take the rest in smaller groups
        return (
            _Shape(members / SHRINK, 0) if answering <= FEW and members > SMALLEST_GROUP else None
        )
    if player.needs_steering:
        player.field = field  # it is known better now
        return _cheapest_steered(player, measurement, members, length * AIM / max(snr, HOPELESS))
    return _start_steering(player, measurement, field, 0)


def _cheapest_steered(player: Player, last: Measurement, members: int, length: float) -> _Shape:
    """`length` would do for groups of `members`. Larger ones need fewer sweeps, but each further
    member is an element less to cancel the field with."""
    count = len(last.estimates.element)
    field_power = last.field_power / max(last.estimates.signal_power.mean(), TINY)  # in elements
    sizes = np.clip(members * RESIZES, SMALLEST_GROUP, max(count / 2, SMALLEST_GROUP))
    uncancelled = (np.sqrt(max(field_power - members, 0)) + sizes - members).clip(min=0)
    lengths = np.maximum(length * (uncancelled**2 + sizes) / max(field_power, members), sizes)
    best = np.argmin(lengths / sizes)
    affordable = BUDGET_SHARE * player.slots_left * sizes[best] / count
    return _Shape(sizes[best], min(lengths[best], affordable), apart=False)


def _start_steering(player: Player, spoilt: Measurement, field: Field, length: float) -> _Shape:
    """The field of the `spoilt` attempt was too loud, whatever the first repeats said of jitter."""
    player.field = field
    player.tolerable_field = min(player.tolerable_field, spoilt.field_power / 2)
    return _Shape(STEERED_SHARE * len(spoilt.estimates.element), length, apart=False)


def _answering(player: Player, measurement: Measurement) -> float:
    """The share of the elements."""
    surprises = measurement.estimates.surprise()
    return float(np.mean(surprises > nats(player.criteria.risks.stuck_passes)))


def shows_life(estimates: Estimates) -> bool:
    """Whether the elements answer, taken together or any one of them."""
    channels, spare = estimates.channels[0], estimates.spare.min()
    ratio = np.mean(total_power(estimates.response) / estimates.variance)
    together = surprise(ratio, channels * len(estimates.element), channels * spare)
    alone = estimates.surprise().max() - log(len(estimates.element))
    return bool(max(together, alone) > SIGN_OF_LIFE)


def _groups(player: Player, present: Integer, shape: _Shape) -> list[Integer]:
    most = max(min(shape.most, LARGEST_GROUP), SMALLEST_GROUP)
    if shape.apart:  # against noise, a sweep may as well serve all that it has room for
        most = max(most, shape.length / 2)
    colours = [present[player.panel.colours[present] == colour] for colour in range(2)]
    return [group for own in colours for group in split(player, own, most, apart=shape.apart)]


def _block(player: Player, group: Integer, length: float) -> Block:
    colour = int(player.panel.colours[group[0]])
    background = np.full(player.panel.size, colour, bool)
    if player.needs_steering:  # a uniform pattern can be far louder than others
        free = beyond_neighbours(player.panel.shape, group)
        background = np.where(free, player.random_pattern(), background)
    return replace(sweep(player, group, length, background, group[:0]), kind=colour)


def levelled(player: Player, estimates: Estimates, scatter: float) -> Estimates:
    """Coupling to the held colour gives each colour a gain of its own."""
    colour, size = player.panel.colours[estimates.element], estimates.signal_power
    if len(size) < 2 * SHORTEST or not np.ptp(colour) or not shows_life(estimates):
        return estimates
    powers = [
        max(size[colour == own].mean(), estimates.variance[colour == own].mean()) for own in (0, 1)
    ]
    bound = COLOURS_APART * np.sqrt(scatter)
    apart = np.clip(np.log(powers[0] / powers[1]) / 2, -bound, bound)
    return estimates.scaled(np.cosh(apart / 2) * np.exp(apart * (colour - 1 / 2)))


def _field(
    player: Player, measurement: Measurement, estimates: Estimates, played: list[Played]
) -> Field:
    plain = estimates[total_power(estimates.response) > STEERING_SNR * estimates.variance]
    responses = plain.by_element(player.panel.size)
    last, time = played[-1].block, float(np.concatenate([p.times for p in played]).mean())
    field = Field.through(measurement.constant, last.background, last.members, responses)
    return replace(field, time=time, rate=measurement.drift.rate)


class _Glimpses:
    """For the display alone: how likely each element is to be stuck, from part of its sweep."""

    def __init__(self, player: Player) -> None:
        self.player = player
        self.belief = np.full(player.panel.size, special.expit(PRIOR_LOG_ODDS))

    def __call__(self, block: Block, readings: list[Complex]) -> None:
        slots, length, members = len(readings), len(block.design), len(block.members)
        if (length - slots) % -(-length // GLIMPSES) or slots < length / 2:
            return
        changes = np.array(readings) - np.mean(readings, axis=0)
        responses = Design(block.design.packed[:slots], members).correlate(changes)
        typical = total_power(changes).mean() / members + TINY
        # Until the set is whole, the other members leak into each response.
        variance = typical * (members / slots * (1 - slots / length) + ROUGHNESS)
        agreement = 2 * np.sqrt(total_power(responses) * typical) / variance
        log_odds = typical / variance - agreement - np.log(special.i0e(agreement))
        self.belief[block.members] = special.expit(PRIOR_LOG_ODDS + log_odds)
        self.player.believe(self.belief.copy())
