"""A run for a person at a terminal: details first, and the verdict last, where the eye rests."""

from collections.abc import Iterable, Sequence

from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from otadiag.events import Run
from otadiag.report.banner import TONE_STYLES, banner
from otadiag.report.findings import (
    Outcome,
    Section,
    byline,
    element_sections,
    meta_sections,
    outcome_of,
    reason_sections,
)
from otadiag.report.marks import marks_of
from otadiag.report.text_map import draw_map, legend, mark_glyphs

MAX_WIDTH = 100
MAP_LINES = 66  # a ruler and up to 64 rows in full; the terminal scrolls
MOST_LINES = 20  # of one section
GUTTER = 3
NARROWEST_COLUMN = 34


def print_run(
    console: Console, run: Run, extra: Sequence[Section] = (), outcome: Outcome | None = None
) -> None:
    result, extra = run.result, [*extra, *meta_sections(run)]
    if result:
        marks, fancy = marks_of(result), console.is_terminal
        sections = [*element_sections(result), *extra, *reason_sections(result)]
        panel_map = draw_map(marks, mark_glyphs(fancy), width_of(console), MAP_LINES)
        key = [Text("Seen from the front", "bold"), legend(marks, fancy), Text()]
        console.print(beside(console, panel_map, [*key, *section_lines(console, sections)]))
    elif extra:
        console.print(Group(*section_lines(console, extra)))
    print_outcome(console, run, outcome)


def print_outcome(console: Console, run: Run, outcome: Outcome | None = None) -> None:
    outcome, width = outcome or outcome_of(run), width_of(console)
    if not console.is_terminal:
        console.print(f"\n{byline(run)}\n{outcome}")
        return
    for line in banner(outcome.word, outcome.tone, width):
        console.print(line)
    one_line = f"{outcome} | {byline(run)}"
    for words in [one_line] if len(one_line) <= width else [str(outcome), byline(run)]:
        style = f"bold {TONE_STYLES[outcome.tone]}"
        console.print(words, style=style, justify="center", width=width)


def width_of(console: Console) -> int:
    return min(console.width, MAX_WIDTH) if console.is_terminal else 80


def section_lines(console: Console, sections: Iterable[Section]) -> list[RenderableType]:
    found: list[RenderableType] = []
    for section in sections:
        lines = list(section.lines)
        if len(lines) > MOST_LINES:
            lines[MOST_LINES - 1 :] = [
                f"and {len(lines) - MOST_LINES + 1:,} more: the reports list them"
            ]
        found.append(Text(section.title, "bold"))
        for line in lines:
            indented = Padding(Text(line), (0, 0, 0, 2), expand=False)
            found.append(indented if console.is_terminal else Text(f"  {line}"))
    return found


def beside(
    console: Console, panel_map: Sequence[Text], words: Sequence[RenderableType]
) -> RenderableType:
    """The words to the right of the map where there is room, or else below it."""
    map_width = max(line.cell_len for line in panel_map)
    room = width_of(console) - map_width - GUTTER
    if not console.is_terminal:
        return Group(*panel_map, Text(), *words)
    if room < NARROWEST_COLUMN:
        return Group(*panel_map, *words)
    table = Table.grid()
    table.add_column(width=map_width + GUTTER, no_wrap=True)
    table.add_column(width=room, overflow="fold")
    table.add_row(Group(*panel_map), Group(*words))
    return table
