"""A batch in words: what a retest changed, and the closing yield and map."""

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from otadiag.model.result import Verdict
from otadiag.model.text import counted, percent, printable, serial_text
from otadiag.report.findings import Section
from otadiag.report.hints import place, places
from otadiag.report.terminal import MAP_LINES, beside, section_lines, width_of
from otadiag.report.text_map import Glyph, draw_map
from otadiag.station.batch.folder import BatchFolder
from otadiag.station.batch.history import Retest, Tally

MOST_RECURRING = 5
MANY = 10  # units; the map has one character for a count


def retest_sections(change: Retest | None) -> list[Section]:
    if change is None:
        return []
    since = f"since test {change.earlier.number}"
    sections = [
        Section(f"{title} {since} ({len(elements):,})", places(elements))
        for title, elements in (
            ("Repaired", change.repaired),
            ("Still defective", change.remaining),
            ("New", change.new),
        )
        if elements
    ]
    return sections or [Section("Retest", [f"no change {since}"])]


def print_batch(console: Console, folder: BatchFolder) -> None:
    tally = Tally.of(folder.entries)
    sized = [entry for entry in folder.entries if entry.size]
    units = len(tally.latest) + len(tally.unjudged)
    title = f"Batch: {counted(units, 'unit')}, {counted(len(folder.entries), 'test')}"
    simulated = any(entry.simulated for entry in folder.entries)
    console.print(Text(f"\nCSV: {printable(folder.csv)}", "dim"), soft_wrap=True)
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
            ("Yield", len(tally.units(Verdict.HEALTHY))),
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
        ("Defective", tally.units(Verdict.DEFECTIVE)),
        ("Inconclusive", tally.units(Verdict.INCONCLUSIVE)),
        ("No verdict, so not in the yield", list(tally.unjudged)),
    ):
        sections.append(Section(f"{title} ({len(serials)})", list(map(serial_text, serials))))
    return [section for section in sections if section.lines]


def _count_glyphs(console: Console) -> dict[int, Glyph]:
    once, often = "color(16) on color(220)", "bold color(231) on color(160)"
    return {
        0: Glyph("·" if console.is_terminal else ".", "dim"),
        **{count: Glyph(str(count), once if count == 1 else often) for count in range(1, MANY)},
        MANY: Glyph("+", often),
    }
