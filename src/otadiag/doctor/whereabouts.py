"""Where elements are, seen from the front and from the solder side, where left is right."""

from itertools import zip_longest

import numpy as np
from rich.console import Console
from rich.text import Text

from otadiag.doctor.locating import Targets
from otadiag.panel import Panel
from otadiag.report.text import counted
from otadiag.report.text_map import Glyph, draw_map

MOST_LISTED = 8
MAP_HEIGHT = 34
GAP = 4

_OTHER, _SUSPECT, _CHOSEN = range(3)
_GLYPHS = {
    _OTHER: Glyph(".", "dim"),
    _SUSPECT: Glyph("?", "bold reverse"),
    _CHOSEN: Glyph("X", "bold reverse"),
}


def show_whereabouts(console: Console, panel: Panel, targets: Targets) -> None:
    cells = np.where(panel.mask(targets.elements), _CHOSEN, _OTHER)
    cells[panel.mask(targets.suspects)] = _SUSPECT
    width = (console.width - GAP) // 2
    front = [Text("From the front"), *draw_map(cells, _GLYPHS, width, MAP_HEIGHT)]
    back = [Text("From the solder side"), *draw_map(cells[:, ::-1], _GLYPHS, width, MAP_HEIGHT)]
    back[1] = _mirrored_ruler(panel, back[2].plain)
    indent = max(map(len, front)) + GAP
    for left, right in zip_longest(front, back, fillvalue=Text()):
        line = Text.assemble(left, " " * (indent - len(left)), right)
        line.rstrip()
        console.print(line)
    console.print()
    for column, row in targets.elements[:MOST_LISTED]:
        doubt = " (? only a suspect)" if (column, row) in targets.suspects else ""
        console.print(
            f"Column {column}, row {row}{doubt}: on the solder side, number "
            f"{panel.columns + 1 - column} from the left and {row} from the top."
        )
    if (unlisted := len(targets.elements) - MOST_LISTED) > 0:
        doubt = " A ? is only a suspect." if targets.suspects else ""
        console.print(f"The maps show {counted(unlisted, 'more element')}.{doubt}")


def _mirrored_ruler(panel: Panel, first_row: str) -> Text:
    """The columns keep their numbers, so they count down."""
    margin, end = len(str(panel.rows)) + 1, len(first_row.rstrip())
    highest = " " * margin + str(panel.columns)
    return Text(highest.ljust(end - 1) + "1" if end > len(highest) + 1 else highest, "dim")
