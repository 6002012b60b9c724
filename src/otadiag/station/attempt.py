"""One measurement, from opening the bench to closing it, that always ends in a recorded run."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from otadiag.errors import ConfigError, OtadiagError, explain, warn
from otadiag.events import Ended, Event, Listener, Run, Slot, Started
from otadiag.storage.record import read_record, record_failure


class Declined(Exception):
    """The measurement was called off before it began, and leaves no record."""


@dataclass(frozen=True)
class Watch:
    """How a view follows a measurement."""

    on_event: Listener = lambda event: None
    stop_if_asked: Callable[[], None] = lambda: None
    """That of `deferred_stop`, so that no signal leaves a device half open or half closed."""
    on_failure: Callable[[BaseException], None] = lambda error: None


def attempt(
    measure: Callable[[Listener], object], request: Started, record: Path | None, watch: Watch
) -> Run:
    """Call `measure`, which opens the bench, runs on it with the listener given, and closes it.

    `request` stands in for the run's first event if there is none. The slots stay in the record.
    """
    events: list[Event] = []

    def listen(event: Event) -> None:
        if not isinstance(event, Slot):
            events.append(event)
        watch.on_event(event)
        if isinstance(event, Slot):
            watch.stop_if_asked()

    try:
        try:
            watch.stop_if_asked()
            measure(listen)
        finally:
            watch.stop_if_asked()
    except Declined:
        raise
    except BaseException as error:
        watch.on_failure(error)
        if not events and record and not os.path.lexists(record):
            try:
                return record_failure(record, request, error)
            except OtadiagError as failure:
                warn(explain(failure)[1])
        return ended_by(error, Run.of(events or [request]))
    return Run.of(events)


def with_slots(run: Run, record: Path | None) -> Run:
    """For a page. They are decoded on demand, as a large panel's would fill the memory."""
    if record and run.started.panel:
        with suppress(ConfigError):  # the run's own error tells of a record that failed
            return replace(run, slots=read_record(record).slots)
    return run


def ended_by(error: BaseException, run: Run) -> Run:
    """The run without its verdict, if it had one: a stop or a failure counts even at the last."""
    code, message = explain(error)
    if run.result:
        message += " The measurement had already ended: try 'otadiag replay' on its record."
    ended = replace(run.ended or Ended(exit_code=code), exit_code=code, result=None, error=message)
    return replace(run, ended=ended)
