"""Curves in characters, for a terminal."""

from collections.abc import Mapping

import numpy as np
from rich.text import Text

from otadiag.model.arrays import Real

MARGIN, ROWS_A_LABEL, COLUMNS_A_LABEL = 5, 4, 12
DB_A_ROW = 2.5
MARKS = (("*", "bold cyan"), ("o", "yellow"), (".", "green"), ("-", "dim"))


def draw_levels(curves: Mapping[str, tuple[Real, Real]], floor_db: float, width: int) -> list[Text]:
    """Each curve is angles and decibels. The first goes on top."""
    angles, levels = (np.concatenate(parts) for parts in zip(*curves.values(), strict=True))
    count = COLUMNS_A_LABEL * int(np.clip((width - MARGIN - 3) // COLUMNS_A_LABEL, 1, 6)) + 1
    across, top = np.linspace(angles.min(), angles.max(), count), round(levels.max() / DB_A_ROW)
    cells = np.full((min(top, 2 * ROWS_A_LABEL) - round(floor_db / DB_A_ROW) + 1, count), -1)
    top = len(cells) - 1 + round(floor_db / DB_A_ROW)
    for number, (own, level) in reversed(list(enumerate(curves.values()))):
        shown = np.interp(across, own, level, left=-np.inf, right=-np.inf)
        # A beam narrower than a column keeps its peak.
        np.maximum.at(shown, np.interp(own, across, range(count)).round().astype(int), level)
        rows = (top - np.round(shown / DB_A_ROW)).clip(min=0)
        columns = np.flatnonzero(rows < len(cells))
        cells[rows[columns].astype(int), columns] = number
    lines = []
    for row, numbers in enumerate(cells):
        label = "" if (top - row) % ROWS_A_LABEL else f"{(top - row) * DB_A_ROW:g}"
        marks = (MARKS[number] if number >= 0 else " " for number in numbers)
        lines.append(Text.assemble((f"{label:>{MARGIN - 2}} |", "dim"), *marks))
        lines[-1].rstrip()
    ruler = "".join(f"{a:<z{COLUMNS_A_LABEL}.3g}" for a in across[::COLUMNS_A_LABEL].round(6))
    axis = ("+" + "-" * (COLUMNS_A_LABEL - 1)) * (count // COLUMNS_A_LABEL) + "+"
    key = [
        Text(f"{mark} {name}", style) for name, (mark, style) in zip(curves, MARKS, strict=False)
    ]
    return [
        *lines,
        Text(f"{'dB':>{MARGIN - 2}}  {axis}", "dim"),
        Text(f"deg  {ruler}".rstrip(), "dim"),
        Text(" " * MARGIN) + Text("   ").join(key),
    ]
