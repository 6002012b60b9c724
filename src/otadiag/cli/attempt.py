"""One measurement, from opening the bench to closing it, that always ends in a recorded run."""

import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from otadiag.cli.messages import say_error, trace_if_bug
from otadiag.errors import OtadiagError, explain
from otadiag.events import Ended, Event, Listener, Slot, Started
from otadiag.model.run import Run
from otadiag.report.console import make_console
from otadiag.report.progress import Progress
from otadiag.storage.record import record_failure


def attempt(
    measure: Callable[[Listener], object],
    request: Started,
    record: Path | None,
    stop_if_asked: Callable[[], None],
    *,
    keep_slots: bool = False,
) -> Run:
    """Call `measure`, which opens the bench, runs on it with the listener given, and closes it.

    The caller holds stop signals back, so that no device is left half open or half closed.
    `request` stands in for the run's first event if there is none. Only a page needs the slots.
    """
    events: list[Event] = []

    def listen(event: Event) -> None:
        progress(event)
        if not isinstance(event, Slot):
            events.append(event)
            return
        if keep_slots:
            pattern = event.pattern.astype(np.uint8, copy=False)
            events.append(replace(event, pattern=pattern, belief=None, slots_left=None))
        stop_if_asked()

    try:
        # A driver that prints must not spoil the JSON.
        with redirect_stdout(sys.stderr), Progress(make_console(stderr=True)) as progress:
            try:
                stop_if_asked()
                measure(listen)
            finally:
                stop_if_asked()
    except BaseException as error:
        trace_if_bug(error)
        if not events and record and not os.path.lexists(record):
            try:
                return record_failure(record, request, error)
            except OtadiagError as failure:
                say_error(*explain(failure))
        return ended_by(error, Run.of(events or [request]))
    return Run.of(events)


def ended_by(error: BaseException, run: Run) -> Run:
    """The run without its verdict, if it had one: a stop or a failure counts even at the last."""
    code, message = explain(error)
    if run.result:
        message += " The measurement had already ended: try 'otadiag replay' on its record."
    ended = replace(run.ended or Ended(exit_code=code), exit_code=code, result=None, error=message)
    return replace(run, ended=ended)
