"""The panel under test: its size, its states, and how it is wired."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import Literal

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Mask, Pattern
from otadiag.model.sizes import MAX_ELEMENTS, MAX_SIDE, MAX_STATES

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
    a set of separately wired bits.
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
        }
        for name, value in normalised.items():
            object.__setattr__(self, name, value)
        if self.control not in ("bits", "dac"):
            raise UsageError(f"control is {self.control!r}; use 'bits' or 'dac'.")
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

    def half_swing(self, switch: StatePair) -> complex:
        """Half the change in reflection from a switch's low state to its high one."""
        return (self.reflections[switch.high] - self.reflections[switch.low]) / 2

    @cached_property
    def widest_pair(self) -> StatePair:
        """The two states whose reflections lie furthest apart."""
        return self._widest(self._pairs())

    @cached_property
    def state_pairs(self) -> tuple[StatePair, ...]:
        """What an element must answer to be healthy: each bit, or each half of a DAC's range."""
        codes = self.state_codes
        if len(codes) == 2:
            return (self.widest_pair,)
        if self.control == "dac":
            by_level = sorted(range(len(codes)), key=codes.__getitem__)
            stops = by_level[0], by_level[len(codes) // 2], by_level[-1]
            return tuple(StatePair(low, high) for low, high in pairwise(stops))
        found = []
        for bit in range(max(codes).bit_length()):
            toggling = [s for s in self._pairs() if (codes[s.low] ^ codes[s.high]) >> bit & 1]
            alone = [
                StatePair(s.low, s.high, bit)
                for s in toggling
                if codes[s.low] ^ codes[s.high] == 1 << bit
            ]
            if toggling:
                found.append(self._widest(alone or toggling))
        return tuple(dict.fromkeys(found))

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

    def _pairs(self) -> list[StatePair]:
        count = len(self.reflections)
        return [StatePair(low, high) for low in range(count) for high in range(low + 1, count)]

    def _widest(self, switches: Iterable[StatePair]) -> StatePair:
        # Rounded, so that the lowest states win a tie whatever the rounding error.
        return max(switches, key=lambda switch: float(f"{abs(self.half_swing(switch)):.9g}"))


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
