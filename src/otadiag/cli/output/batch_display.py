"""A batch in words: the yield, the map, and the units that did not pass."""

from collections.abc import Sequence

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from otadiag.model.text import counted, percent, printable, serial_text
from otadiag.report.findings import Section
from otadiag.report.hints import place
from otadiag.report.terminal import MAP_LINES, beside, section_lines, width_of
from otadiag.report.text_map import Glyph, draw_map
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.folder import BatchFolder
from otadiag.station.batch.history import Tally

MOST_RECURRING = 5
MANY = 10  # units; the map has one character for a count


def print_batch(console: Console, folder: BatchFolder) -> None:
    console.print(Text(f"\nCSV: {printable(folder.csv)}", "dim"), soft_wrap=True)
    print_lot(console, folder.entries)


def print_lot(console: Console, entries: Sequence[Entry]) -> None:
    tally = Tally.of(entries)
    sized = [entry for entry in entries if entry.size]
    units = len(tally.latest) + len(tally.unjudged)
    title = f"Batch: {counted(units, 'unit')}, {counted(len(entries), 'test')}"
    if voided := sum(entry.void for entry in entries):
        title += f", {voided} void"
    simulated = any(entry.simulated for entry in entries)
    console.print(Text(f"{title}{' (SIMULATED)' * simulated}", "bold"))
    words = section_lines(console, _unit_sections(tally))
    if tally.recurrence and (size := sized[-1].size):
        counts = np.zeros(size[::-1], int)
        for (column, row), count in tally.recurrence.items():
            counts[row - 1, column - 1] = min(count, MANY)
        panel_map = draw_map(counts, _count_glyphs(console), width_of(console), MAP_LINES)
        key = Section(
            "Seen from the front",
            ["How many units failed at each element.", f"+ is {MANY} or more."],
        )
        console.print(beside(console, panel_map, [*section_lines(console, [key]), *words]))
    elif words:
        console.print(Group(*words))
    if judged := len(tally.latest):
        console.print()
        for name, passed in (
            ("First-pass yield", tally.passed_first_time),
            ("Yield", len(tally.units(True))),
        ):
            console.print(
                Text(f"{name}: {passed} of {judged} ({percent(passed / judged)})", "bold")
            )


def _unit_sections(tally: Tally) -> list[Section]:
    recurring = [
        f"{place((column, column), (row, row))}: {count} units"
        for (column, row), count in tally.recurrence.most_common(MOST_RECURRING)
        if count > 1
    ]
    sections = [Section("Recurring most", recurring)]
    for title, serials in (
        ("Failed", tally.units(False)),
        ("Inconclusive", tally.units(None)),
        ("No verdict, so not in the yield", list(tally.unjudged)),
    ):
        sections.append(Section(f"{title} ({len(serials)})", list(map(serial_text, serials))))
    golden = [f"{serial_text(serial)}: {entry.word}" for serial, entry in tally.golden.items()]
    sections.append(Section("Golden, so not in the yield", golden))
    sections.append(Section("Unreadable", [printable(tally.error)] if tally.error else []))
    return [section for section in sections if section.lines]


def _count_glyphs(console: Console) -> dict[int, Glyph]:
    once, often = "color(16) on color(220)", "bold color(231) on color(160)"
    return {
        0: Glyph("·" if console.is_terminal else ".", "dim"),
        **{count: Glyph(str(count), once if count == 1 else often) for count in range(1, MANY)},
        MANY: Glyph("+", often),
    }
