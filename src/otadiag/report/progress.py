"""A run as it goes: a map that fills in on a terminal, and a few plain lines anywhere else."""

import threading
from collections import deque
from contextlib import nullcontext
from typing import Self

import numpy as np
import structlog
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from otadiag.events import Event, Retry, Slot, Started
from otadiag.model.arrays import Integer, Real
from otadiag.model.panel import Panel
from otadiag.model.text import duration, paragraph, serial_text
from otadiag.report.marks import MEANINGS_SO_FAR, marks_of_belief
from otadiag.report.terminal import beside, width_of
from otadiag.report.text_map import draw_map, legend, mark_glyphs

FRAME_SECONDS = 0.2
PLAIN_LINE_SECONDS = 5.0
STATUS_LINES = 7  # that the map must leave free, should the status go below it
BAR_WIDTH = 30
SLOTS_TO_TIME = 5  # before the time left is worth saying
_DOING = {  # the commands that give no verdict
    "calibrate": "Calibrating on",
    "beam": "Measuring the beams of",
    "characterise": "Characterising",
    "codebook": "Verifying beams on",
    "timing": "Timing",
}
_PHASES = {
    **dict.fromkeys(("0-", "0+"), "Measuring the noise"),
    "marker": "Checking for drift",
    "scan": "Testing the elements",
    "confirm": "Confirming the faults",
    "watch": "Looking for intermittent contacts",
    "trace": "Locating an intermittent contact",
    "calibrate": "Measuring the golden unit",
    "characterise": "Measuring the elements",
    "beam": "Measuring the beams",
    "recheck": "Checking that the level is as before",
    "wiring": "Measuring the elements",
    "settle": "Finding the settling time",
    "late": "Checking for slow elements",
    "timing": "Measuring the switching time",
}


class Notes:
    """A listener that keeps only the latest of a run, for another thread to draw."""

    def __init__(self) -> None:
        self.started: Started | None = None
        self.slot: Slot | None = None
        self.retry: Retry | None = None
        """Until a slot succeeds."""
        self._first_slot: Slot | None = None
        self._belief: Real | None = None

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            self.started = event
        elif isinstance(event, Retry):
            self.retry = event
        elif isinstance(event, Slot):
            self.retry = None
            self._first_slot, self.slot = self._first_slot or event, event
            if event.belief is not None:
                self._belief = event.belief

    def marks(self, panel: Panel) -> Integer:
        belief = np.full(panel.shape, np.nan) if self._belief is None else self._belief
        return marks_of_belief(panel, belief)

    def doing(self, slot: Slot) -> str:
        """The slot's phase, in an operator's words."""
        is_search = self.started and self.started.command == "diagnose"
        return _PHASES.get(slot.phase, "Searching" if is_search else paragraph(slot.phase))

    def count(self, slot: Slot, noun: str = "slot") -> str:
        if not slot.slots_left:
            return f"{noun} {slot.number:,}"
        count = f"{noun} {slot.number:,} of about {slot.number + slot.slots_left:,}"
        first = self._first_slot or slot  # timed from there, as ranging the gain comes before it
        if slot.number - first.number < SLOTS_TO_TIME:
            return count
        pace = (slot.seconds - first.seconds) / (slot.number - first.number)
        return f"{count}, {duration(slot.slots_left * pace)} left"


class Progress:
    """A listener that only takes notes. A thread draws them, so no terminal can slow the bench."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._notes = Notes()
        self._held: list[Retry] = []
        self._phases: set[str] = set()
        self._said_at = 0.0
        self._news: deque[Event] = deque()
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._draw_until_finished, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()

    def __call__(self, event: Event) -> None:
        self._notes(event)
        if isinstance(event, Started):
            self._news.append(event)
        elif isinstance(event, Retry):
            self._held.append(event)  # if the slot never succeeds, the run's error says it all
        elif isinstance(event, Slot):
            self._news.extend({(held.device, held.cause): held for held in self._held}.values())
            self._held.clear()
            overdue = event.seconds - self._said_at > PLAIN_LINE_SECONDS
            if overdue or self._notes.doing(event) not in self._phases:
                self._phases.add(self._notes.doing(event))
                self._said_at = event.seconds
                self._news.append(event)

    def frame(self) -> RenderableType:
        started, slot, console = self._notes.started, self._notes.slot, self._console
        if started is None or started.panel is None:
            return Text("Opening the bench...", "dim")
        status = [Text(_title(started), "bold")]
        if slot:
            status += [
                Text(self._notes.doing(slot), "cyan"),
                _bar(slot),
                Text(self._notes.count(slot)),
            ]
        if started.command in _DOING:
            return Group(*status)
        marks = self._notes.marks(started.panel)
        height = console.height - STATUS_LINES
        panel_map = draw_map(marks, mark_glyphs(fancy=True), width_of(console), height)
        return beside(console, panel_map, [*status, legend(marks, True, MEANINGS_SO_FAR)])

    def _draw_until_finished(self) -> None:
        console = self._console
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with live if console.is_terminal else nullcontext():
            while not self._finished.wait(FRAME_SECONDS):
                self._tell_news()
                if console.is_terminal:
                    # The empty line takes the echo of Ctrl-C, which would shift the view.
                    live.update(Group(self.frame(), Text()), refresh=True)
            self._tell_news()

    def _tell_news(self) -> None:
        while self._news:
            event = self._news.popleft()
            if isinstance(event, Retry):
                structlog.get_logger().warning(
                    f"The {event.device} needed a retry, which worked. {event.cause}"
                )
            elif self._console.is_terminal:
                continue
            elif isinstance(event, Started):
                self._console.print(_title(event))
            elif isinstance(event, Slot):
                self._console.print(f"  {self._notes.doing(event)}: {self._notes.count(event)}")


def _title(started: Started) -> str:
    doing = _DOING.get(started.command, "Diagnosing")
    unit = f"unit {serial_text(started.dut)}" if started.dut else "the unit"
    return f"{doing} {unit}{' (simulated)' if started.simulated else ''}"


def _bar(slot: Slot) -> Text:
    """How far the run has come or, with no estimate, a mark that moves."""
    if slot.slots_left is None:
        before, filled = slot.number % BAR_WIDTH, 1
    else:
        before, filled = 0, BAR_WIDTH * slot.number // (slot.number + slot.slots_left)
    after = BAR_WIDTH - before - filled
    return Text.assemble(("░" * before, "dim"), ("█" * filled, "cyan"), ("░" * after, "dim"))
