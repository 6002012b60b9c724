"""Characterisation: a fixed list of patterns, and the element map that their readings give.

Nothing here depends on a reading before the last, so a lab's own script can play the list too.
"""

from collections.abc import Iterator
from itertools import product
from math import ceil, isqrt

import numpy as np

from otadiag.characterise.design import Design
from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.responses import Responses, StateSweep, solve_responses
from otadiag.characterise.steadiness import Misfit, lost_stretch
from otadiag.errors import BenchError, UsageError
from otadiag.model.arrays import Complex, Integer, Pattern, Reading, frozen
from otadiag.model.cause import Cause
from otadiag.model.channels import Channels
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan, Request
from otadiag.model.receiver import has_clipped, has_frozen, looks_like_power
from otadiag.model.text import counted

PHASE = "characterise"
NOISE_REPEATS = 24
SLOTS_PER_MEMBER, FEWEST_SPARE = 1.5, 48  # the spare slots measure the error and the drift
LARGEST_PATCH = 484  # elements; solving takes the square of it
MOST_PASSES = 100
MOST_RESPONSES = 2**26
OUTLIER_SHARE = 0.005  # of the slots; a few are chance
LAGGING = (
    "The readings lag their patterns: each holds part of an earlier one's. Raise the settling "
    "time, switch off averaging across sweeps, and check that each read starts a new measurement."
)
JUMPED = (
    "The level or the phase changed abruptly during the run. Look for a loose cable, a moved "
    "antenna or a receiver that changes its range, and measure again."
)
UNEXPLAINED = (
    "The errors are far above the receiver's noise, so working elements may show no response. "
    "Check the settling time. If the elements couple strongly, measure more passes."
)


class NoResponse(BenchError):
    """The readings do not depend on the patterns."""


class Schedule:
    """The patterns for a panel and a seed. `passes` makes the list so many times longer.

    The sweeps are interleaved, so that drift treats all states and all patches alike.
    """

    def __init__(self, panel: Panel, seed: int = 0, passes: int = 1) -> None:
        check_passes(passes)
        self.panel = panel
        rng, count = np.random.default_rng([seed, *b"characterise"]), len(panel.reflections)
        self.held = rng.integers(count, size=panel.size, dtype=np.uint8) * panel.populated.ravel()
        # Each element takes the states in its own order, so all states have like neighbours.
        in_order = np.tile(np.arange(1, count, dtype=np.uint8), (panel.size, 1))
        orders = rng.permuted(in_order, axis=1)
        drawn = [
            (members, own, states[members], Design.draw(len(members), length, rng))
            for members, own in _patches(panel)
            for length in [passes * _length(len(members))]
            for states in orders.T
        ]
        lengths = [len(design) for *_, design in drawn]
        self._owner = np.repeat(np.arange(len(drawn)), lengths)
        self._row = np.concatenate([np.arange(length) for length in lengths])
        progress = (self._row + rng.random(len(self._row))) / np.repeat(lengths, lengths)
        self._order = np.argsort(progress)
        places = np.split(NOISE_REPEATS + np.argsort(self._order), np.cumsum(lengths)[:-1])
        self.sweeps = [
            StateSweep(
                members=members,
                states=states,
                is_measured=np.isin(members, own),
                design=design,
                slots=slots,
            )
            for (members, own, states, design), slots in zip(drawn, places, strict=True)
        ]

    def __len__(self) -> int:
        return NOISE_REPEATS + len(self._order)

    def __iter__(self) -> Iterator[Pattern]:
        """[row, column], for each slot."""
        for _ in range(NOISE_REPEATS):
            yield self.held.reshape(self.panel.shape).copy()
        for at in self._order:
            sweep, pattern = self.sweeps[self._owner[at]], self.held.copy()
            pattern[sweep.members] = sweep.states * sweep.design.is_high(int(self._row[at]))
            yield pattern.reshape(self.panel.shape)


def element_map(schedule: Schedule, readings: Reading, channels: Channels) -> ElementMap:
    """`readings` is [slot, antenna] or [slot, antenna, frequency], in the schedule's order."""
    panel = schedule.panel
    if len(readings) != len(schedule):
        raise UsageError(
            f"There are {counted(len(readings), 'reading')} for {len(schedule):,} patterns. "
            "Give one for each, in the order played."
        )
    flat = np.asarray(readings, complex).reshape(len(schedule), -1)
    check_receiver(panel, channels, flat.shape[1])
    if flat.any() and looks_like_power(flat):
        raise UsageError(Cause.NO_PHASE.value)
    found = solve_responses(panel, schedule.sweeps, schedule.held, NOISE_REPEATS, flat)
    misfit = Misfit(schedule.sweeps, found)
    _check_bench(flat, found, misfit)
    notes = (UNEXPLAINED,) * misfit.hides_responses + outlier_notes(found.outliers, len(flat))
    layout = -1, max(len(channels.frequencies), 1)
    shape = *panel.shape, len(panel.reflections), *layout
    return ElementMap(
        panel=panel,
        responses=frozen(found.values.reshape(shape)),
        errors=frozen(np.sqrt(found.variances).reshape(shape)),
        baseline=frozen(found.baseline.reshape(layout)),
        frequencies=channels.frequencies,
        slots=len(flat),
        notes=notes,
    )


def outlier_notes(outliers: int, slots: int) -> tuple[str, ...]:
    note = (
        f"{counted(outliers, 'outlier')} among the readings had to be left out. Look for "
        "interference or a loose cable."
    )
    return (note,) * (outliers > OUTLIER_SHARE * slots)


def receivers_fault(readings: Complex, repeats: int, span: str = "the way through") -> str | None:
    """`readings` is [slot, channel], and opens with so many `repeats` of one pattern."""
    if has_clipped(readings):
        return Cause.CLIPPING.value
    if has_frozen(readings[repeats:]):
        return Cause.FROZEN.value
    if lost := lost_stretch(readings[repeats:]):
        began = (repeats + lost.start) / len(readings)
        return (
            f"The signal was lost for {len(lost):,} readings, from {began:.0%} of {span}. "
            "Check the source, the cables and the panel's supply, and measure again."
        )
    return None


def _check_bench(readings: Complex, found: Responses, misfit: Misfit) -> None:
    if cause := receivers_fault(readings, NOISE_REPEATS):
        raise BenchError(f"Can't characterise. {cause}")
    if not found.has_signal:
        raise NoResponse(f"Can't characterise. {Cause.NOTHING_ANSWERS.value}")
    if misfit.is_lag():
        raise BenchError(f"Can't characterise. {LAGGING}")
    if misfit.hides_responses and misfit.is_jump():
        raise BenchError(f"Can't characterise. {JUMPED}")


def check_passes(passes: object) -> None:
    if not isinstance(passes, int | np.integer) or not 1 <= passes <= MOST_PASSES:
        raise UsageError(f"passes is {passes!r:.60}; give a whole number, 1 to {MOST_PASSES}.")


def check_receiver(panel: Panel, channels: Channels, values_a_reading: int = 1) -> None:
    values = max(values_a_reading, len(channels.frequencies))
    if (count := panel.size * len(panel.reflections) * values) > MOST_RESPONSES:
        raise UsageError(
            f"That is {count:,} responses, over the limit of {MOST_RESPONSES:,}. Measure fewer "
            "frequencies, antennas or states."
        )


def characterisation_plan(schedule: Schedule, channels: Channels) -> Plan[Reading]:
    """Only the readings, so that RF is off while they are solved."""
    readings: list[Reading] = []
    for pattern in schedule:
        readings.append((yield Request(pattern, PHASE, None, len(schedule) - len(readings) - 1)))
        if len(readings) == 1:
            check_receiver(schedule.panel, channels, readings[0].size)
    return np.array(readings)


def _length(members: int) -> int:
    return max(int(SLOTS_PER_MEMBER * members), members + FEWEST_SPARE)


def _patches(panel: Panel) -> Iterator[tuple[Integer, Integer]]:
    """The elements of each near-square patch: with a border of one, and without."""
    if panel.size <= LARGEST_PATCH:
        down = across = 1
    else:
        down = ceil(panel.rows / max(isqrt(LARGEST_PATCH), LARGEST_PATCH // panel.columns))
        across = ceil(panel.columns / (LARGEST_PATCH // ceil(panel.rows / down)))
    index = np.arange(panel.size).reshape(panel.shape)
    for rows, columns in product(
        np.array_split(np.arange(panel.rows), down),
        np.array_split(np.arange(panel.columns), across),
    ):
        inner = np.ix_(rows, columns)
        outer = tuple(slice(max(side[0] - 1, 0), side[-1] + 2) for side in (rows, columns))
        if panel.populated[inner].any():
            yield index[outer][panel.populated[outer]], index[inner][panel.populated[inner]]
