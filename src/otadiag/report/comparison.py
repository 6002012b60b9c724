"""A planted fault beside the one that was found."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from rich.console import Console, Group
from rich.text import Text

from otadiag.model.panel import Element
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.model.text import counted, paragraph
from otadiag.report.banner import TONE_STYLES
from otadiag.report.findings import element_sections, reason_sections, verdict_of
from otadiag.report.marks import marks_of, marks_of_faults
from otadiag.report.terminal import MAP_LINES, section_lines, width_of
from otadiag.report.text_map import draw_map, legend, mark_glyphs, side_by_side

COLUMN_WIDTH = 40


def agrees(planted: Collection[Element], result: Result) -> bool:
    due = Verdict.DEFECTIVE if planted else Verdict.HEALTHY
    return (result.verdict, result.defective, result.suspects) == (due, list(planted), [])


def print_comparison(
    console: Console,
    planted: Mapping[Element, FaultKind],
    result: Result,
    phases: Sequence[str],
    calibration_slots: int,
) -> None:
    """`phases` has the phase of each slot."""
    fancy = console.is_terminal
    sections = [*element_sections(result), *reason_sections(result)]
    console.print(Group(*section_lines(console, sections), Text()))

    truth, found = marks_of_faults(result.panel, planted), marks_of(result)
    left, right = [
        [Text(f"   {title}", "bold"), *draw_map(marks, mark_glyphs(fancy), COLUMN_WIDTH, MAP_LINES)]
        for title, marks in (("Planted (simulated)", truth), (f"Found by {result.method}", found))
    ]
    console.print(Group(*side_by_side(left, right, COLUMN_WIDTH)))
    console.print(legend(np.append(truth, found), fancy))
    spent = ", ".join(f"{paragraph(phase)}: {count}" for phase, count in Counter(phases).items())
    console.print(f"{counted(result.slots, 'slot')} ({spent})")
    console.print(f"Counted apart: {calibration_slots:,} to calibrate, once, on a golden unit.")
    agreed = agrees(planted, result)
    for words, tone in (
        (str(verdict_of(result)), verdict_of(result).tone),
        ("Planted and found agree.", "good") if agreed else ("Planted and found differ.", "doubt"),
    ):
        band = words.center(min(width_of(console), 2 * COLUMN_WIDTH)) if fancy else words
        console.print(Text(band, f"bold {TONE_STYLES[tone]}"))
