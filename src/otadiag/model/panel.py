"""The panel under test: its size, its states, and how it is wired."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import Literal

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Integer, Mask, Pattern, frozen
from otadiag.model.sizes import MAX_ELEMENTS, MAX_SIDE, MAX_STATES

MOST_STATES_PLAYED, SPREAD_OF_STATES = 8, 6
SQUARE = 4  # states
SMALLEST_STEP = 0.15  # of the widest swing
TILE = "tile"

Element = tuple[int, int]
"""(column, row), from 1 at the top left, seen from the front."""


def elements_of(mask: Mask) -> list[Element]:
    """The sorted elements that a [row, column] mask marks."""
    return [(int(column) + 1, int(row) + 1) for column, row in np.argwhere(mask.T)]


@dataclass(frozen=True)
class WiringGroup:
    """A rectangle of elements that share one part. Ranges count from 1 and include both ends."""

    kind: str
    columns: tuple[int, int]
    rows: tuple[int, int]
    name: str = ""

    @property
    def elements(self) -> list[Element]:
        (left, right), (top, bottom) = self.columns, self.rows
        return [(c, r) for c in range(left, right + 1) for r in range(top, bottom + 1)]


@dataclass(frozen=True)
class StatePair:
    """Two states to toggle between. `bit` is the control bit that they exercise, if just one."""

    low: int
    high: int
    bit: int | None = None

    def pattern(self, is_high: Mask) -> Pattern:
        return np.where(is_high, np.uint8(self.high), np.uint8(self.low))


@dataclass(frozen=True)
class Panel:
    """A grid of elements. `reflections` holds the complex reflection of each state.

    `frequency` is in hertz, and `pitch` in metres between columns and between rows. `codes` is the
    control word of each state, by default its index. With `control="dac"` a word is a level, not
    a set of separately wired bits. `unpopulated` positions have no element. `polarisations` share
    the word's bits equally, lowest first.
    """

    columns: int
    rows: int
    reflections: Sequence[complex]
    _: KW_ONLY
    frequency: float | None = None
    pitch: tuple[float, float] | None = None
    codes: Sequence[int] | None = None
    control: Literal["bits", "dac"] = "bits"
    wiring: Sequence[WiringGroup] = ()
    unpopulated: Sequence[Element] = ()
    polarisations: Sequence[str] = ()

    def __post_init__(self) -> None:
        _check_size(self.columns, self.rows)
        reflections = _checked_reflections(self.reflections)
        normalised = {
            "columns": int(self.columns),
            "rows": int(self.rows),
            "reflections": reflections,
            "codes": None if self.codes is None else _checked_codes(self.codes, len(reflections)),
            "frequency": None if self.frequency is None else _positive(self.frequency, "frequency"),
            "pitch": None if self.pitch is None else _checked_pitch(self.pitch),
            "wiring": tuple(self.wiring),
            "unpopulated": tuple(elements_of(self.mask(self.unpopulated))),
            "polarisations": tuple(map(str, self.polarisations)),
        }
        for name, value in normalised.items():
            object.__setattr__(self, name, value)
        if self.control not in ("bits", "dac"):
            raise UsageError(f"control is {self.control!r}; use 'bits' or 'dac'.")
        if len(self.unpopulated) == self.size:
            raise UsageError("Every position is unpopulated; list only those with no element.")
        bits, polarisations = max(self.state_codes).bit_length(), len(self.polarisations)
        if polarisations and (self.control == "dac" or bits % polarisations):
            raise UsageError(
                f"{polarisations} polarisations can't share this panel's control word equally. "
                "Give a state for each combination of their bits."
            )
        for group in self.wiring:
            (left, right), (top, bottom) = group.columns, group.rows
            if not (1 <= left <= right <= self.columns and 1 <= top <= bottom <= self.rows):
                raise UsageError(
                    f"The {group.kind} on columns {left} to {right}, rows {top} to {bottom} does "
                    f"not fit a panel of {self.columns} columns and {self.rows} rows."
                )

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns), the shape of a pattern."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def state_codes(self) -> tuple[int, ...]:
        """The control word of each state."""
        return tuple(self.codes or range(len(self.reflections)))

    def half_swing(self, pair: StatePair) -> complex:
        """Half the change in reflection from a pair's low state to its high one."""
        return (self.reflections[pair.high] - self.reflections[pair.low]) / 2

    @cached_property
    def widest_pair(self) -> StatePair:
        """The two states whose reflections lie furthest apart."""
        return self._widest(self._pairs())

    @cached_property
    def state_pairs(self) -> tuple[StatePair, ...]:
        """What a healthy element must follow: each control bit, then each step to the next state.

        An element that takes another state than it is told to either misses one of these steps
        or makes it in the wrong direction. Steps too small to measure are left out.
        """
        if len(self.reflections) == 2:
            return (self.widest_pair,)
        least = SMALLEST_STEP * abs(self.half_swing(self.widest_pair))
        bits = [] if self.control == "dac" else self._bit_pairs()
        steps = [] if self.polarisations else self._steps()
        known = {(pair.low, pair.high) for pair in bits}
        new = [s for s in steps if (s.low, s.high) not in known and abs(self.half_swing(s)) > least]
        return tuple(dict.fromkeys(bits + new)) or (self.widest_pair,)

    @cached_property
    def populated(self) -> Mask:
        """[row, column]: where there is an element."""
        return frozen(~self.mask(self.unpopulated))

    @cached_property
    def tile_numbers(self) -> Integer:
        """[row, column]: which wiring group of the kind `tile` holds each element, or 0."""
        numbers = np.zeros(self.shape, int)
        for number, tile in enumerate((g for g in self.wiring if g.kind == TILE), start=1):
            numbers[self.mask(tile.elements)] = number
        return frozen(numbers)

    def bit_name(self, bit: int) -> str:
        """Such as "bit 1", or "V" where that bit drives a polarisation."""
        if not self.polarisations:
            return f"bit {bit}"
        bits_each = max(self.state_codes).bit_length() // len(self.polarisations)
        polarisation, own_bit = divmod(bit, bits_each)
        name = self.polarisations[polarisation]
        return name if bits_each == 1 else f"{name} bit {own_bit}"

    def mask(self, elements: Iterable[Element]) -> Mask:
        """A [row, column] mask that marks `elements`."""
        mask = np.zeros(self.shape, bool)
        for column, row in elements:
            if not (1 <= column <= self.columns and 1 <= row <= self.rows):
                raise UsageError(
                    f"There is no element at column {column}, row {row}: columns run from 1 to "
                    f"{self.columns} and rows from 1 to {self.rows}."
                )
            mask[row - 1, column - 1] = True
        return mask

    def _bit_pairs(self) -> list[StatePair]:
        codes, found = self.state_codes, []
        for bit in range(max(codes).bit_length()):
            toggling = [s for s in self._pairs() if (codes[s.low] ^ codes[s.high]) >> bit & 1]
            alone = [
                replace(s, bit=bit) for s in toggling if codes[s.low] ^ codes[s.high] == 1 << bit
            ]
            if toggling:
                found.append(self._widest(alone or toggling))
        return found

    def _steps(self) -> list[StatePair]:
        """Round the circle of reflections, or along a DAC's levels."""
        reflections = np.array(self.reflections)
        if self.control == "dac":
            by_level = np.argsort(self.state_codes)
            stops = _spread_along(by_level, reflections)
            return [StatePair(low, high) for low, high in pairwise(stops)]
        stops = _spread_along(np.argsort(np.angle(reflections - reflections.mean())), reflections)
        steps = [StatePair(*sorted(step)) for step in pairwise([*stops, stops[0]])]
        # Of four states, the opposite one is as far from each neighbour: only its phase would tell.
        return list(dict.fromkeys(steps + self._pairs())) if len(stops) == SQUARE else steps

    def _pairs(self) -> list[StatePair]:
        count = len(self.reflections)
        return [StatePair(low, high) for low in range(count) for high in range(low + 1, count)]

    def _widest(self, pairs: Iterable[StatePair]) -> StatePair:
        # Rounded, so that the lowest states win a tie whatever the rounding error.
        return max(pairs, key=lambda pair: float(f"{abs(self.half_swing(pair)):.9g}"))


def _spread_along(states: Integer, reflections: Complex) -> list[int]:
    """All of `states`, or a few at even distances along their curve of reflections."""
    if len(states) > MOST_STATES_PLAYED:
        along = np.append(0, abs(np.diff(reflections[states])).cumsum())
        marks = np.linspace(0, along[-1], SPREAD_OF_STATES)[1:-1]
        inner = abs(along[:, None] - marks).argmin(axis=0)
        states = states[np.unique([0, *inner, len(states) - 1])]
    return [int(state) for state in states]


def _check_size(columns: object, rows: object) -> None:
    size = 1
    for name, count in (("columns", columns), ("rows", rows)):
        if not isinstance(count, Integral) or not 1 <= int(count) <= MAX_SIDE:
            raise UsageError(f"{name} is {count!r}; give a whole number from 1 to {MAX_SIDE}.")
        size *= int(count)
    if size > MAX_ELEMENTS:
        raise UsageError(f"The panel has {size} elements; the limit is {MAX_ELEMENTS}.")


def _checked_reflections(given: Sequence[complex]) -> tuple[complex, ...]:
    try:
        reflections = tuple(complex(value) for value in given)
    except (TypeError, ValueError) as error:
        raise UsageError("reflections must be complex numbers, one for each state.") from error
    if not 2 <= len(reflections) <= MAX_STATES:
        raise UsageError(
            f"There are {len(reflections)} reflections; give one for each state, 2 to {MAX_STATES}."
        )
    if not np.isfinite(reflections).all() or len(set(reflections)) < 2:
        raise UsageError("reflections must be finite, and not all the same.")
    return reflections


def _checked_codes(codes: Sequence[int], states: int) -> tuple[int, ...]:
    whole = all(isinstance(code, Integral) and code >= 0 for code in codes)
    if not whole or not len(codes) == len(set(codes)) == states:
        raise UsageError(f"codes must be {states} different whole numbers, one for each state.")
    return tuple(int(code) for code in codes)


def _checked_pitch(pitch: tuple[float, float]) -> tuple[float, float]:
    if np.shape(pitch) != (2,):
        raise UsageError("pitch must be two lengths in metres: between columns and between rows.")
    return _positive(pitch[0], "pitch"), _positive(pitch[1], "pitch")


def _positive(value: object, name: str) -> float:
    if not isinstance(value, int | float | np.number) or not 0 < float(value) < np.inf:
        raise UsageError(f"{name} is {value!r}; give a positive number in SI units.")
    return float(value)
