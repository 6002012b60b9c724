"""The parts of the page, as HTML. Each is drawn only when it has changed, and once for all tabs."""

from collections.abc import Callable
from datetime import datetime
from functools import cache
from typing import Any

from otadiag.report.facts import timestamp
from otadiag.report.html import drawn_marks, templates
from otadiag.report.lot import TONES, failure_map
from otadiag.report.marks import MEANINGS_SO_FAR, marks_of
from otadiag.station.batch.checks import read_checks
from otadiag.station.batch.folder import BatchFolder
from otadiag.station.batch.history import matching
from otadiag.station.batch.lot import overview
from otadiag.station.batch.words import COMMANDS
from otadiag.web.desk import Desk
from otadiag.web.stage import Stage

MOST_TESTS = 100  # in the history at once


def render(template: str, **values: object) -> str:
    return templates("otadiag.web").get_template(template).render(**values)


class Regions:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._drawn: dict[str, tuple[object, str]] = {}

    def now(self) -> dict[str, str]:
        """By the id of the element that holds each."""
        desk = self._desk
        with desk.lock:
            stage, busy, blinking, helping = desk.stage, desk.busy, desk.blinking, desk.helping
            question, notice = None if busy else desk.question, desk.notice
            stopping, wanted = desk.stopping, desk.wanted
        station, folder = desk.line.station, desk.line.folder
        progress, panel = stage.notes and (stage.notes.slot, stage.notes.retry), station.setup.panel
        changes, lot = folder.changes, cache(lambda: _lot(folder))
        parts: dict[str, tuple[object, Callable[[], dict[str, Any]]]] = {
            "controls": ((busy, stopping), lambda: {"busy": busy, "stopping": stopping}),
            "rf": (station.rf_in_doubt, lambda: {"in_doubt": station.rf_in_doubt}),
            "prompt": (
                (question, notice, helping),
                lambda: {"question": question, "notice": notice, "help": helping and COMMANDS},
            ),
            "verdict": (stage, lambda: {"stage": stage, "simulated": station.simulated}),
            "live": ((stage, progress), lambda: self._live(stage)),
            "detail": (
                (stage, blinking),
                lambda: {
                    "stage": stage,
                    "panel": panel,
                    "blinking": blinking,
                    "maps": stage.result and drawn_marks(marks_of(stage.result)),
                },
            ),
            "yields": (changes, lot),
            "recurring": (changes, lot),
            "tests": ((changes, wanted), lambda: _history(folder, wanted, lot()["lot"]["golden"])),
        }
        for name, (key, values) in parts.items():
            if name not in self._drawn or self._drawn[name][0] != key:
                self._drawn[name] = key, render(f"{name}.part.html", **values())
        return {name: html for name, (_, html) in self._drawn.items()}

    def _live(self, stage: Stage) -> dict[str, Any]:
        notes, panel = stage.notes, self._desk.line.station.setup.panel
        diagnosing = notes and notes.started and notes.started.command == "diagnose"
        maps = drawn_marks(notes.marks(panel), MEANINGS_SO_FAR) if notes and diagnosing else None
        slot, retry = (notes.slot, notes.retry) if notes else (None, None)
        return {"notes": notes, "slot": slot, "retry": retry, "panel": panel, "maps": maps}


def _lot(folder: BatchFolder) -> dict[str, Any]:
    lot, check = overview(list(folder.entries)), next(reversed(read_checks([folder.path])), None)
    when = check and timestamp(datetime.fromisoformat(check["time"]))
    return {"lot": lot, "failures": failure_map(lot), "check": check, "when": when}


def _history(folder: BatchFolder, wanted: str, golden: list[str]) -> dict[str, Any]:
    found = matching(list(folder.entries), wanted)
    listed = {"listed": found[:MOST_TESTS], "count": len(found), "wanted": wanted}
    return {**listed, "golden": golden, "TONES": TONES}
