"""A lot's summary as a page, and as JUnit XML."""

from collections.abc import Callable
from datetime import datetime

import numpy as np

from otadiag.errors import ExitCode
from otadiag.model.acceptance import Check
from otadiag.model.text import paragraph, printable, serial_text
from otadiag.report import junit, pictures
from otadiag.report.facts import timestamp
from otadiag.report.findings import Tone, check_line
from otadiag.report.hints import places
from otadiag.report.html import render
from otadiag.report.summary import Summary

MOST_NUMBERED = 32  # elements along a side, beyond which the counts are too small to read
MOST_BARS = 15
TONES: dict[str, Tone] = {
    **dict.fromkeys(("PASS", "HEALTHY"), "good"),
    **dict.fromkeys(("FAIL", "DEFECTIVE"), "bad"),
    "INCONCLUSIVE": "doubt",
}


def render_lot_html(lot: Summary, title: str, link: Callable[[Summary], str | None]) -> str:
    """`link` gives the address of a test's own report, if it has one."""
    return render(
        "lot.html",
        lot=lot,
        title=printable(title),
        failures=failure_map(lot),
        link=link,
        checks=_check_lines,
        when=lambda time: timestamp(datetime.fromisoformat(time)),
        TONES=TONES,
        MOST_BARS=MOST_BARS,
    )


def failure_map(lot: Summary) -> dict[str, object] | None:
    """What the template needs to draw it, if any element failed."""
    if not lot["failure_map"]:
        return None
    panel, cells = lot["panel"], [(*at["element"], at["units"]) for at in lot["failure_map"]]
    counts = np.zeros((panel["rows"], panel["columns"]))
    for column, row, units in cells:
        counts[row - 1, column - 1] = units
    most = int(counts.max())
    for column, row in panel.get("unpopulated", ()):
        counts[row - 1, column - 1] = np.nan
    return {
        "panel": panel,
        "image": pictures.heat_image(counts / most),
        "most": most,
        "cells": cells if max(counts.shape) <= MOST_NUMBERED else [],
    }


def render_lot_junit(lot: Summary) -> str:
    """A test case for each unit, from the test that stands for it."""
    results = [result for result in lot["results"] if result["stands"]]
    facts = [
        *((key, lot[key]) for key in ("simulated", "version", "yield", "first_pass_yield")),
        *((f"meta.{key}", " | ".join(values)) for key, values in lot["meta"].items()),
        *((key, " | ".join(values)) for key, values in lot["bench"].items()),
    ]
    cases = [
        junit.Case(
            name=serial_text(result["dut"]),
            code=ExitCode(result["exit_code"]),
            seconds=result["seconds"],
            message=f"{result['headline']}: {paragraph(result['message'])}",
            details=_details(result),
        )
        for result in results
    ]
    began = datetime.fromisoformat(lot["results"][0]["time"]) if results else datetime.now()
    return junit.render_suite(f"otadiag.lot{'.simulated' * lot['simulated']}", began, facts, cases)


def _details(result: Summary) -> str:
    lines = [
        f"Test {result['test']}: {result['record']}",
        *_check_lines(result),
        *places((column, row) for column, row in result["defective"]),
        *result["hints"],
        *([f"To test it alone: {result['repeat']}"] if result["repeat"] else []),
    ]
    return "\n".join(map(printable, lines))


def _check_lines(result: Summary) -> list[str]:
    return [check_line(Check(c["name"], c["measured"], c["limit"])) for c in result["checks"]]
