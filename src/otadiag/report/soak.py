"""A soak over time: in words, as a table, and on the page of a diagnosis."""

from dataclasses import asdict
from typing import Any

import numpy as np

from otadiag.characterise.endurance import Soak, SoakTest, Stretch
from otadiag.events import Run
from otadiag.model.panel import Element
from otadiag.model.text import counted, some_of
from otadiag.report import charts
from otadiag.report.findings import Section
from otadiag.report.hints import places
from otadiag.report.html import render_html
from otadiag.report.marks import COLOURS, Mark

HEADINGS = "test,time,verdict,defective,suspects,level_db,drift_db,slots,retries,elements"
MOST_ROWS = 40
_COLOURS = {
    "defective": COLOURS[Mark.STUCK],
    "suspect": COLOURS[Mark.SUSPECT],
    "weak": COLOURS[Mark.WEAK],
}
_LEVELS = {"drift_db": "Against the first test", "level_db": "Against the calibration"}


def line_of(test: SoakTest) -> str:
    parts = [
        f"Test {test.number:,} at {test.time.astimezone():%H:%M:%S}: {test.verdict}",
        test.defective and counted(test.defective, "element"),
        test.suspects and counted(test.suspects, "suspect"),
        test.drift_db is not None and f"drift {test.drift_db:+z.2f} dB",
        test.retries and counted(test.retries, "retry", "retries"),
    ]
    return ", ".join(part for part in parts if part)


def soak_sections(soak: Soak) -> list[Section]:
    history = [f"{place}: {_told(stretches)}" for place, stretches in _rows(soak)]
    levels = [
        f"{title}: from {min(values):+z.2f} to {max(values):+z.2f} dB, and {values[-1]:+z.2f} dB "
        "at the last."
        for title, (_, values) in _levels(soak).items()
    ]
    sections = Section("Over time", history), Section("The panel's level", levels)
    return [section for section in sections if section.lines]


def soak_summary(soak: Soak) -> dict[str, Any]:
    """The keys that it adds to a diagnosis's JSON."""
    return {
        "retries": sum(test.retries for test in soak.tests),
        "tests": [
            asdict(test) | {"time": _time(test), "records": list(map(str, test.records))}
            for test in soak.tests
        ],
        "history": [
            {"element": list(element), **stretch._asdict()}
            for element, stretches in soak.history.items()
            for stretch in stretches
        ],
    }


def soak_csv(soak: Soak) -> str:
    named: list[list[str]] = [[] for _ in soak.tests]
    for (column, row), stretches in soak.history.items():
        for first, last, standing in stretches:
            for names in named[first - 1 : last] * (standing == "defective"):
                names.append(f"c{column}r{row}")
    rows = (
        (t.number, _time(t), *(getattr(t, key) for key in HEADINGS.split(",")[2:-1]), " ".join(own))
        for t, own in zip(soak.tests, named, strict=True)
    )
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    return "\n".join([HEADINGS, *lines, ""])


def render_soak(run: Run, soak: Soak) -> str:
    return render_html(
        run,
        soak_sections(soak),
        template="soak.html",
        tests=len(soak.tests),
        rows=_rows(soak)[:MOST_ROWS],
        colours=_COLOURS,
        charts=charts,
        drifts=[
            charts.chart(np.array(numbers), [("main", np.array(values))], "Test", f"{title}, dB")
            for title, (numbers, values) in _levels(soak).items()
            if len(numbers) > 1
        ],
    )


def _rows(soak: Soak) -> list[tuple[str, tuple[Stretch, ...]]]:
    """Neighbours with one history share a row. Those that failed come first, earliest first."""
    alike: dict[tuple[Stretch, ...], list[Element]] = {}
    for element, stretches in soak.history.items():
        alike.setdefault(stretches, []).append(element)
    order = sorted(alike, key=lambda own: min((one.standing, one.first) for one in own))
    return [(place, stretches) for stretches in order for place in places(alike[stretches])]


def _told(stretches: tuple[Stretch, ...]) -> str:
    told = [
        f"{standing} in " + (f"test {first}" if first == last else f"tests {first} to {last}")
        for first, last, standing in stretches
    ]
    return some_of(told, "; ", most=4)


def _levels(soak: Soak) -> dict[str, tuple[tuple[int, ...], tuple[float, ...]]]:
    """The tests that measured each, and their values."""
    levels = {}
    for key, title in _LEVELS.items():
        if known := [(t.number, db) for t in soak.tests if (db := getattr(t, key)) is not None]:
            numbers, values = zip(*known, strict=True)
            levels[title] = numbers, values
    return levels


def _time(test: SoakTest) -> str:
    return test.time.isoformat(timespec="seconds")
