"""Where elements are, seen from the front and from the solder side, where left is right."""

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from otadiag.model.panel import Panel
from otadiag.model.text import counted
from otadiag.report.text_map import Glyph, draw_map, side_by_side
from otadiag.station.locating import Targets

MOST_LISTED = 8
MAP_HEIGHT = 34
GAP = 4

_UNPOPULATED, _OTHER, _SUSPECT, _CHOSEN = range(4)
_GLYPHS = {
    _UNPOPULATED: Glyph("o", "dim"),
    _OTHER: Glyph(".", "dim"),
    _SUSPECT: Glyph("?", "bold reverse"),
    _CHOSEN: Glyph("X", "bold reverse"),
}


def show_positions(console: Console, panel: Panel, targets: Targets) -> None:
    """The maps come last, so that a small terminal still shows them."""
    for column, row in targets.elements[:MOST_LISTED]:
        doubt = " (suspect)" if (column, row) in targets.suspects else ""
        from_behind = f"on the solder side, number {panel.columns + 1 - column} from the left"
        console.print(f"Column {column}, row {row}{doubt}: {from_behind}.")
    if (unlisted := len(targets.elements) - MOST_LISTED) > 0:
        console.print(f"The maps show {counted(unlisted, 'more element')}.")
    if targets.suspects:
        console.print("A ? is only a suspect: do not repair it on this evidence.")
    cells = np.where(panel.populated, _OTHER, _UNPOPULATED)
    cells[panel.mask(targets.elements)] = _CHOSEN
    cells[panel.mask(targets.suspects)] = _SUSPECT
    width = (console.width - GAP) // 2
    front, back = [
        [Text(title), *draw_map(cells, _GLYPHS, width, MAP_HEIGHT, mirrored)]
        for title, mirrored in (("From the front", False), ("From the solder side", True))
    ]
    console.print(Group(Text(), *side_by_side(front, back, max(map(len, front)) + GAP)))
