"""What changed between two measurements, for the terminal, the page and JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np
from rich.text import Text

from otadiag.characterise.changes import Change, Changes
from otadiag.model.panel import Element
from otadiag.model.text import counted, printable
from otadiag.report.elements_page import heat_maps
from otadiag.report.findings import Section
from otadiag.report.hints import places
from otadiag.report.html import render
from otadiag.report.terminal import MAP_LINES
from otadiag.report.text_map import Glyph, draw_map
from otadiag.storage.files import AnyPath
from otadiag.storage.outputs import HTML_REPORT, save_output

GLYPHS = {  # a shrunken map shows the last of those in a cell
    "no element": Glyph(" ", "dim"),
    "no change seen": Glyph(".", "green"),
    "still defective": Glyph("x", "red"),
    "not compared": Glyph("?", "dim"),
    "changed": Glyph("~", "bold color(16) on color(220)"),
    "restored": Glyph("+", "bold color(231) on color(26)"),
    "lost": Glyph("X", "bold color(231) on color(160)"),
}
MOST_CHANGE = (
    "Most elements differ. Two units differ by their spread. If this is one unit, an antenna or "
    "something in the room has moved, by more than a tilt takes out."
)


def headline(changes: Changes) -> str:
    count = len({*changes.changed, *changes.repaired, *changes.newly_defective})
    seen = f"{counted(count, 'element')} changed" if count else "No change is seen"
    left = len(changes.unmeasured)
    return f"{seen}, and {counted(left, 'element')} could not be compared" if left else seen


def sections_of(changes: Changes) -> list[Section]:
    def of_kind(kind: str) -> list[Element]:
        return [element for element, change in changes.changed.items() if change.kind == kind]

    listed = {
        "Repaired": changes.repaired,
        "Newly defective": changes.newly_defective,
        "Still defective": changes.still_defective,
        "Responding in A only": of_kind("lost"),
        "Responding in B only": of_kind("restored"),
        "Not compared, as one of the two leaves them in doubt": changes.unmeasured,
    }
    largest_first = sorted(of_kind("changed"), key=lambda e: -_size(changes.changed[e]))
    differing = [
        f"column {column}, row {row}: {change.db:+z.1f} dB, {change.degrees:+z.0f} deg"
        for column, row in largest_first
        for change in [changes.changed[column, row]]
    ]
    names = [
        f"{letter}: {printable(name)}" for letter, name in zip("AB", changes.names, strict=True)
    ]
    sections = [
        Section("B against A", [*names, *_common_lines(changes)]),
        *(Section(f"{title} ({len(own):,})", places(own)) for title, own in listed.items() if own),
        Section(f"Changed by more than the error ({len(differing):,})", differing),
        Section("Notes", _notes(changes)),
    ]
    return [section for section in sections if section.lines]


def draw_changes(changes: Changes, width: int) -> tuple[list[Text], Text]:
    """The map, and its key."""
    panel, names = changes.panel, list(GLYPHS)
    cells = panel.populated.astype(int)
    kinds = dict.fromkeys(changes.unmeasured, "not compared")
    kinds |= {element: change.kind for element, change in changes.changed.items()}
    kinds |= dict.fromkeys(changes.still_defective, "still defective")
    kinds |= dict.fromkeys(changes.repaired, "restored")
    for (column, row), kind in (kinds | dict.fromkeys(changes.newly_defective, "lost")).items():
        cells[row - 1, column - 1] = names.index(kind)
    glyphs = dict(enumerate(GLYPHS.values()))
    key = Text("\n").join(
        Text.assemble((f"{glyphs[n].symbol} ", glyphs[n].style), f" {names[n]}")
        for n in np.unique(cells)
    )
    return draw_map(cells, glyphs, width, MAP_LINES), key


def summarise_changes(changes: Changes) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        return round(value, 3) if isinstance(value, float) else value

    lists = "unmeasured", "repaired", "newly_defective", "still_defective"
    return {
        "changed": [
            {"element": list(element), **{k: plain(v) for k, v in asdict(change).items()}}
            for element, change in changes.changed.items()
        ],
        **{name: [list(element) for element in getattr(changes, name)] for name in lists},
        **{name: plain(getattr(changes, name)) for name in ("gain_db", "error", "spread")},
        "tilt": changes.tilt and [plain(degrees) for degrees in changes.tilt],
        "notes": _notes(changes),
    }


def save_changes(changes: Changes, path: AnyPath) -> None:
    maps = []
    if (ratios := changes.ratios) is not None:
        levels, phases = 20 * np.log10(abs(ratios)), np.angle(ratios, deg=True)
        maps = heat_maps(changes.panel, "B over A", levels, phases, np.isfinite(ratios))
    page = render(
        "changes.html",
        title="Comparison",
        headline=headline(changes),
        subject=changes,
        frequency=None,
        sections=sections_of(changes),
        maps=maps,
    )
    save_output(path, HTML_REPORT, page.encode())


def _size(change: Change) -> float:
    return float(
        abs(10 ** ((change.db or 0) / 20) * np.exp(1j * np.radians(change.degrees or 0)) - 1)
    )


def _common_lines(changes: Changes) -> list[str]:
    if changes.tilt is None:
        return []
    return [
        f"Taken out: a gain of {changes.gain_db:+z.1f} dB, and a tilt of {changes.tilt[0]:+z.0f} "
        f"deg of phase across and {changes.tilt[1]:+z.0f} deg down.",
        f"A typical element is compared to within {changes.error:.1%} rms, and differs by "
        f"{changes.spread:.1%} beyond that.",
    ]


def _notes(changes: Changes) -> list[str]:
    return [*changes.notes, *[MOST_CHANGE] * (2 * len(changes.changed) > changes.panel.size)]
