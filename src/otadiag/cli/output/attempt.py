"""A measurement as a terminal shows it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from otadiag.cli.messages import trace_if_bug
from otadiag.events import Listener, Run, Started
from otadiag.report.console import make_console
from otadiag.report.progress import Progress
from otadiag.station import attempt as attempting


@contextmanager
def watching(stop_if_asked: Callable[[], None]) -> Iterator[attempting.Watch]:
    # A driver that prints must not spoil the JSON.
    with redirect_stdout(sys.stderr), Progress(make_console(stderr=True)) as progress:
        yield attempting.Watch(progress, stop_if_asked, trace_if_bug)


def attempt(
    measure: Callable[[Listener], object],
    request: Started,
    record: Path | None,
    stop_if_asked: Callable[[], None],
    *,
    keep_slots: bool = False,
) -> Run:
    """`otadiag.station.attempt.attempt`, with progress. Only a page needs the slots."""
    with watching(stop_if_asked) as watch:
        run = attempting.attempt(measure, request, record, watch)
    return attempting.with_slots(run, record) if keep_slots else run
