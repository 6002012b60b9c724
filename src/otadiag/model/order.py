"""The order in which a board takes its elements, and the other orders that it might have."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from otadiag.model.arrays import Integer

BYTE = 8
TILE_SIDES = 32, 16, 8, 4
WALKS = {
    ("rows", "none"): "row by row from the top left",
    ("rows", "left-right"): "row by row from the top right (mirrored)",
    ("rows", "top-bottom"): "row by row from the bottom left (upside down)",
    ("rows", "both"): "row by row from the bottom right (turned by 180°)",
    ("columns", "none"): "column by column from the top left (transposed)",
    ("columns", "left-right"): "column by column from the top right",
    ("columns", "top-bottom"): "column by column from the bottom left",
    ("columns", "both"): "column by column from the bottom right",
}
_WITHIN_WORDS = {
    "": np.arange(1),
    "with the bits of each byte reversed": np.arange(BYTE) ^ 7,
    "with the bytes swapped in pairs": np.arange(2 * BYTE) ^ 8,
    "with each four bytes reversed": np.arange(4 * BYTE) ^ 24,
    "with the halves of each byte swapped": np.arange(BYTE) ^ 4,
}


@dataclass(frozen=True, eq=False)
class BoardOrder:
    """Each array is [row, column] as the board counts, and indexes the flattened panel."""

    cells: Integer
    others: Mapping[tuple[str, ...], Integer]
    """By the settings that would change: which element of a pattern then lands in each place."""
    name: str = ""
    """If it is one of several tiles."""


def line_order(
    shape: tuple[int, ...], order: str = "rows", serpentine: bool = False, mirror: str = "none"
) -> Integer:
    """[line, place in it]: the index of each element sent, in a flattened pattern."""
    lines: Integer = np.arange(shape[0] * shape[1]).reshape(shape)
    if mirror in ("left-right", "both"):
        lines = lines[:, ::-1]
    if mirror in ("top-bottom", "both"):
        lines = lines[::-1]
    lines = (lines.T if order == "columns" else lines).copy()
    if serpentine:
        lines[1::2] = lines[1::2, ::-1]
    return lines


def landing(shape: tuple[int, int], sent: Integer, taken: Integer) -> Integer:
    """[row, column]: which element lands there, if `sent` in one order and `taken` in another."""
    landed: Integer = sent.ravel()[np.argsort(taken, axis=None)].reshape(shape)
    return landed


def tile_areas(shape: tuple[int, ...]) -> list[list[Integer]]:
    """The usual ways to cut a panel into tiles, largest first. A tile has its places."""
    cells, (rows, columns) = line_order(shape), shape
    counts = [(1, 2), (2, 1), (2, 2), *((rows // side, columns // side) for side in TILE_SIDES)]
    return [
        [tile for band in np.vsplit(cells, down) for tile in np.hsplit(band, across)]
        for down, across in dict.fromkeys(counts)
        if down * across > 1 and not (rows % down or columns % across)
        if min(rows // down, columns // across) > 1
    ]


def regular_orders(cells: Integer, flips: bool = True) -> dict[str, Integer]:
    """The ways in which boards walk over the places `cells` [row, column], simplest first.

    Each has the place of one control after another.
    """
    orders: list[tuple[list[str], Integer]] = []
    for (order, mirror), start in WALKS.items():
        if mirror != "none" and not flips:
            continue
        lines = cells.take(line_order(cells.shape, order, mirror=mirror))
        for tiles in [[line_order(lines.shape)], *tile_areas(lines.shape)]:
            size = "x".join(map(str, tiles[0].shape[:: 1 if order == "columns" else -1]))
            for serpentine, (change, within) in product((False, True), _WITHIN_WORDS.items()):
                if cells.size % len(within) == 0:
                    walk = line_order(tiles[0].shape, serpentine=serpentine)
                    places = lines.take([tile.take(walk) for tile in tiles])
                    words = [start, f"in tiles of {size}" * (len(tiles) > 1)]
                    words += ["with every second line backwards (serpentine)" * serpentine, change]
                    orders.append(
                        ([*filter(None, words)], places.reshape(-1, len(within))[:, within])
                    )
    orders.sort(key=lambda order: len(order[0]))
    different = {places.tobytes(): (words, places) for words, places in reversed(orders)}
    return {
        ", ".join(words): places.ravel()
        for words, places in orders
        if different[places.tobytes()][0] is words
    }


def corner_of(tile: Integer, columns: int) -> str:
    row, column = divmod(int(tile.min()), columns)
    return f"column {column + 1}, row {row + 1}"


@dataclass(frozen=True)
class OrderCheck:
    """What a run's responses say of the element order."""

    fits: bool | None
    """None if they can't tell."""
    finding: str


@dataclass(frozen=True)
class Control:
    """Where an element's state is in what a board is sent. Everything counts from 0."""

    index: int
    byte: int | None = None
    bit: int | None = None
    """Of its first bit. Bit 7 is a byte's highest."""
    board: str = ""
    """If there are several."""

    def __str__(self) -> str:
        packed = "" if self.byte is None else f" (byte {self.byte}, bit {self.bit})"
        return f"control {self.index}{packed}" + f" of {self.board}" * bool(self.board)


def control_of(surface: object, columns: int, element: tuple[int, int]) -> Control:
    """Unless the surface knows better, the element's index in the flattened pattern."""
    own = getattr(surface, "control_of", None)
    return own(element) if own else Control((element[1] - 1) * columns + element[0] - 1)


class Reordered:
    """A surface that takes patterns as seen from the front. All else is that of the board."""

    def __init__(self, board: Any, table: Integer) -> None:
        """`table` is [row, column]: where the board's flattened pattern has that element."""
        self._board, self._table, self._places = board, table, np.argsort(table, axis=None)

    def apply(self, states: Integer) -> object:
        return self._board.apply(np.take(states, self._places).reshape(self._table.shape))

    def control_of(self, element: tuple[int, int]) -> Control:
        columns = self._table.shape[1]
        row, column = divmod(int(self._table[element[1] - 1, element[0] - 1]), columns)
        return control_of(self._board, columns, (column + 1, row + 1))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._board, name)
