"""A map of the panel in characters, shrunk where it must be to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest
from math import ceil

import numpy as np
from rich.text import Text

from otadiag.model.arrays import Integer
from otadiag.report.marks import MEANINGS, SYMBOLS, Mark, marks_in


@dataclass(frozen=True)
class Glyph:
    symbol: str
    style: str


_STYLES = {
    Mark.UNPOPULATED: "dim",
    Mark.CLEAR: "green",
    Mark.UNDECIDED: "dim",
    Mark.WEAK: "color(16) on color(117)",
    Mark.SUSPECT: "bold color(16) on color(220)",
    Mark.LOST_BIT: "bold color(231) on color(91)",
    Mark.INTERMITTENT: "bold color(231) on color(94)",
    Mark.BRIDGED: "bold color(231) on color(240)",
    Mark.WRONG_STATE: "bold color(231) on color(162)",
    Mark.REVERSED: "bold color(231) on color(26)",
    Mark.FAINT: "bold color(231) on color(166)",
    Mark.STUCK: "bold color(231) on color(160)",
}


def mark_glyphs(fancy: bool) -> dict[int, Glyph]:
    symbols = SYMBOLS | {Mark.CLEAR: "·"} if fancy else SYMBOLS
    return {mark: Glyph(symbols[mark], _STYLES[mark]) for mark in Mark}


def legend(marks: Integer, fancy: bool, meanings: Mapping[Mark, str] = MEANINGS) -> Text:
    """Two entries a line, which fit beside a map."""
    glyphs, text = mark_glyphs(fancy), Text()
    for index, mark in enumerate(marks_in(marks)):
        if index:
            text.append("   " if index % 2 else "\n")
        text.append(f"{glyphs[mark].symbol} ", glyphs[mark].style)
        text.append(f"{' ' * fancy}{meanings[mark]}")
    return text


def draw_map(
    values: Integer, glyphs: Mapping[int, Glyph], width: int, height: int, mirrored: bool = False
) -> list[Text]:
    """At most `height` lines of `width`. A cell that holds several elements shows their highest.

    In a `mirrored` map the columns keep their numbers, which then count down.
    """
    rows, columns = values.shape
    margin = len(str(rows)) + 1
    room = max(width - margin, 1)
    shrunk = columns > room or rows > height - 1
    down = ceil(rows / max(height - 1 - shrunk, 1))
    # Characters are twice as tall as wide, so two of them make a square cell.
    cell = 2 if 2 * columns <= room and down == 1 else 1
    across = max(ceil(columns / room), down // 2)
    direction = -1 if mirrored else 1
    cells = _highest(_highest(values[:, ::direction], down).T, across).T
    numbers = range(1, columns + 1)[::direction][::across]

    lines = [Text((" " * margin + _ruler(numbers, cell))[:width], "dim")]
    for index, row in enumerate(cells.tolist()):
        line = Text.assemble((f"{index * down + 1:>{margin - 1}} ", "dim"))
        for value, run in groupby(row):
            line.append(glyphs[value].symbol.ljust(cell) * len(list(run)), glyphs[value].style)
        lines.append(line)
    if across * down > 1:
        lines.append(Text(f"A cell is the worst of {across} x {down} elements."[:width], "dim"))
    return lines


def side_by_side(left: Sequence[Text], right: Sequence[Text], width: int) -> list[Text]:
    """`width` is that of the left column."""
    lines = [
        Text.assemble(first, " " * (width - first.cell_len), second)
        for first, second in zip_longest(left, right, fillvalue=Text())
    ]
    for line in lines:
        line.rstrip()
    return lines


def _highest(values: Integer, rows_each: int) -> Integer:
    highest: Integer = np.maximum.reduceat(values, np.arange(0, len(values), rows_each))
    return highest


def _ruler(numbers: range, cell: int) -> str:
    """Column numbers, each starting over its own cell."""
    label_width = len(str(max(numbers))) + 1
    step = 2 if 2 * cell >= label_width else 5
    labels = ""
    for index in range(0, len(numbers), step):
        label = str(numbers[index])
        if index == 0 or index * cell + len(label) <= len(numbers) * cell:
            labels = labels.ljust(index * cell) + label
    return labels
