"""The order in which a board takes its elements, and the other orders that it might have."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Integer

BYTE = 8


@dataclass(frozen=True, eq=False)
class BoardOrder:
    """Each array is [row, column] as the board counts, and indexes the flattened panel."""

    cells: Integer
    others: Mapping[tuple[str, ...], Integer]
    """By the settings that would change: which element of a pattern then lands in each place."""
    name: str = ""
    """If it is one of several tiles."""


def line_order(
    shape: tuple[int, int], order: str = "rows", serpentine: bool = False, mirror: str = "none"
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
