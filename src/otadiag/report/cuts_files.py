"""Cuts as files: a CSV table of their levels, or one page."""

from pathlib import Path

import numpy as np

from otadiag.characterise.cuts import Cuts
from otadiag.errors import UsageError
from otadiag.model.units import gigahertz
from otadiag.report import charts
from otadiag.report import cuts as words
from otadiag.report.html import render
from otadiag.storage.files import AnyPath
from otadiag.storage.outputs import HTML_REPORT, Kind, begins_with, save_output

HEADINGS = "pattern,kind,angle_deg,level_db,relative_db"
CUTS = Kind("a table of cuts", begins_with(HEADINGS.encode() + rb"\n"))
MOST_CHARTS = 200
STYLES = {"measured": "main", "predicted": "predicted", "faultless": "faultless", "plate": "faint"}
COLOURS = {"measured": "dark", "predicted": "orange", "faultless": "dashed green", "plate": "light"}


def save_cuts(cuts: Cuts, path: AnyPath) -> None:
    if Path(path).suffix.lower() in (".html", ".htm"):
        save_page(cuts, path)
    else:
        check_table_name(Path(path))
        save_output(path, CUTS, _table(cuts).encode())


def check_table_name(path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise UsageError(f"Can't tell the format of {path}. End its name in .csv.")


def save_page(cuts: Cuts, path: AnyPath) -> None:
    page = render(
        "cuts.html",
        title="Beams",
        headline=words.headline(cuts),
        subject=cuts,
        frequency=cuts.frequency and gigahertz(cuts.frequency),
        words=words,
        key=", ".join(f"{kind} is {COLOURS[kind]}" for kind in words.curves(cuts, 0)),
        plots=[_chart(cuts, index) for index in range(min(len(cuts), MOST_CHARTS))],
        charts=charts,
    )
    save_output(path, HTML_REPORT, page.encode())


def _chart(cuts: Cuts, index: int) -> charts.Chart:
    curves = words.curves(cuts, index)
    angles = np.unique(np.concatenate([own for own, _ in curves.values()]))
    lines = [
        (STYLES[kind], np.interp(angles, *curve, left=np.nan, right=np.nan))
        for kind, curve in reversed(curves.items())
    ]
    return charts.chart(angles, lines, "Degrees from the normal", "Level, dB")


def _table(cuts: Cuts) -> str:
    listed = [(str(cuts.label(i)[0]), cuts.of_pattern(i)) for i in range(len(cuts))]
    lines = [
        f"{number},{kind},{angle:.9g},{level:z.2f},{level - cut.peak_db:z.2f}"
        for number, kinds in listed + ([("", {"plate": cuts.plate})] if cuts.plate else [])
        for kind, cut in kinds.items()
        for angle, level in zip(cut.angles, cut.levels_db, strict=True)
    ]
    return "\n".join([HEADINGS, *lines, ""])
