"""A part of the panel that is examined by itself. Most panels are one section.

The elements outside it are held in one of two patterns, in which every control line differs. So
to the section they are one more line, and a bridge to any of them shows.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import ceil, isqrt

import numpy as np
from scipy.spatial import KDTree

from otadiag.inference.dice import Die
from otadiag.model.arrays import Integer, Mask, Pattern, Real
from otadiag.model.panel import Panel

MOST_UNKNOWNS = 1024  # elements times their states after the first; the work grows as its cube
NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Section:
    """Its arrays run over its elements, which are the populated positions of a rectangle."""

    panel: Panel
    elements: Integer
    """Their places in a flat pattern."""

    def __len__(self) -> int:
        return len(self.elements)

    @cached_property
    def die(self) -> Die:
        return Die.of(self.panel)

    @cached_property
    def places(self) -> Integer:
        """[element, (row, column)], from the rectangle's corner."""
        places = np.stack(np.divmod(self.elements, self.panel.columns), axis=1)
        relative: Integer = places - places.min(axis=0)
        return relative

    @cached_property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.places.max(axis=0) + 1
        return int(rows), int(columns)

    @cached_property
    def plane(self) -> Real:
        """[element, (down, across)], each from −1 to 1."""
        half = (np.array(self.shape) - 1) / 2
        plane: Real = (self.places - half) / np.maximum(half, 1)
        return plane

    @cached_property
    def tiles(self) -> Real:
        """[element, tile]: 1 on each tile that has a gain of its own."""
        numbers = self.panel.tile_numbers.ravel()[self.elements]
        tiles: Real = 1.0 * (numbers[:, None] == np.unique(numbers))
        return tiles

    @cached_property
    def neighbours(self) -> Integer:
        """[element, k]: the nearest others."""
        ranks = 1 + np.arange(min(NEIGHBOURS + 1, len(self)))
        return np.array(KDTree(self.places).query(self.places, ranks)[1][:, 1:])

    @cached_property
    def outside(self) -> Mask:
        """[position]."""
        outside: Mask = self.panel.populated.ravel().copy()
        outside[self.elements] = False
        return outside

    @cached_property
    def surroundings(self) -> Pattern:
        """[side, position]: the two patterns in which the outside is held."""
        coins = np.random.default_rng(0).integers(2, size=self.panel.size)
        states = self.die.states[self.die.opposites].astype(np.uint8)
        surroundings: Pattern = states[[coins, 1 - coins]] * self.panel.populated.ravel()
        return surroundings

    def faces(self, patterns: Pattern) -> Integer:
        """From flat patterns to [slot, element]."""
        return self.die.faces(patterns[:, self.elements])

    def patterns(self, faces: Integer, sides: Integer) -> Pattern:
        """Flat ones. A side is −1 or 1."""
        patterns: Pattern = self.surroundings[(sides + 1) // 2]
        patterns[:, self.elements] = self.die.states[faces]
        return patterns

    def sides(self, patterns: Pattern) -> Integer:
        """[slot]: the outside's level. It is 0 in any other pattern than its two, or with none."""
        held = (patterns[:, None] == self.surroundings)[..., self.outside].all(axis=2)
        sides: Integer = held @ np.array([-1, 1])
        return sides

    def levels(self, faces: Integer, sides: Integer) -> Integer:
        """[slot, line]: each element's lines in turn, and then the outside."""
        return np.column_stack([self.die.levels[faces].reshape(len(faces), -1), sides])


def sections_of(panel: Panel) -> list[Section]:
    most = MOST_UNKNOWNS // (len(Die.of(panel)) - 1)
    down = ceil(panel.rows / max(isqrt(most), most // panel.columns))
    across = ceil(panel.columns / (most // ceil(panel.rows / down)))
    index = np.arange(panel.size).reshape(panel.shape)
    rectangles = product(
        np.array_split(np.arange(panel.rows), down),
        np.array_split(np.arange(panel.columns), across),
    )
    parts = (index[np.ix_(*sides)][panel.populated[np.ix_(*sides)]] for sides in rectangles)
    return [Section(panel, elements) for elements in parts if len(elements)]
