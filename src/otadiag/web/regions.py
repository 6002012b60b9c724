"""The parts of the page, as HTML. Each is drawn only when it has changed, and once for all tabs."""

from collections.abc import Callable
from typing import Any

from otadiag.report.html import drawn_marks, templates
from otadiag.report.lot import TONES, failure_map
from otadiag.report.marks import MEANINGS_SO_FAR, marks_of
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.lot import overview
from otadiag.station.batch.words import COMMANDS
from otadiag.web.desk import Desk
from otadiag.web.stage import Stage

MOST_TESTS = 30  # in the history; the lot's report has them all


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
        station, folder = desk.line.station, desk.line.folder
        slot, panel = stage.notes and stage.notes.slot, station.setup.panel
        parts: dict[str, tuple[object, Callable[[], dict[str, Any]]]] = {
            "controls": ((busy, blinking), lambda: {"busy": busy, "blinking": blinking}),
            "prompt": (
                (question, notice, helping),
                lambda: {"question": question, "notice": notice, "help": helping and COMMANDS},
            ),
            "verdict": (stage, lambda: {"stage": stage, "busy": busy and not stage.entry}),
            "live": ((stage, slot), lambda: self._live(stage)),
            "detail": (
                (stage, blinking),
                lambda: {
                    "stage": stage,
                    "panel": panel,
                    "blinking": blinking,
                    "maps": stage.result and drawn_marks(marks_of(stage.result)),
                },
            ),
            "lot": (folder.changes, lambda: _lot(list(folder.entries))),
        }
        for name, (key, values) in parts.items():
            if name not in self._drawn or self._drawn[name][0] != key:
                self._drawn[name] = key, render(f"{name}.part.html", **values())
        return {name: html for name, (_, html) in self._drawn.items()}

    def _live(self, stage: Stage) -> dict[str, Any]:
        notes, panel = stage.notes, self._desk.line.station.setup.panel
        diagnosing = notes and notes.started and notes.started.command == "diagnose"
        maps = drawn_marks(notes.marks(panel), MEANINGS_SO_FAR) if notes and diagnosing else None
        return {"notes": notes, "slot": notes and notes.slot, "panel": panel, "maps": maps}


def _lot(entries: list[Entry]) -> dict[str, Any]:
    lot = overview(entries)
    latest = entries[: -MOST_TESTS - 1 : -1]
    return {"lot": lot, "failures": failure_map(lot), "latest": latest, "TONES": TONES}
