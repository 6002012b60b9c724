"""Framing a run with its first and last events, however it ends."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from otadiag.bench import Bench
from otadiag.errors import ExitCode, explain
from otadiag.events import Ended, Event, Listener, Started
from otadiag.result import Result
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.threads import one_blas_thread
from otadiag.storage.files import AnyPath
from otadiag.storage.record import recording

_Outcome = TypeVar("_Outcome")


def conduct(
    bench: Bench,
    started: Started,
    work: Callable[[Orchestrator], _Outcome],
    record: AnyPath | None,
    on_event: Listener | None,
) -> _Outcome:
    """Do `work` between `Started` and `Ended`, which the record and `on_event` both hear."""
    with recording(record) as append, one_blas_thread():

        def emit(event: Event) -> None:
            try:
                append(event)
            finally:
                if on_event is not None:
                    on_event(event)

        orchestrator = Orchestrator(bench, emit, started.max_slots)

        def end(code: ExitCode, result: Result | None = None, error: str | None = None) -> None:
            slots, seconds = orchestrator.slots, orchestrator.seconds
            emit(Ended(exit_code=code, slots=slots, seconds=seconds, result=result, error=error))

        try:
            emit(started)
            outcome = work(orchestrator)
        except BaseException as failure:
            exit_code, message = explain(failure)
            with suppress(Exception):  # the first failure is the one to report
                end(exit_code, error=message)
            raise
        if isinstance(outcome, Result):
            end(outcome.verdict.exit_code, outcome)
        else:
            end(ExitCode.HEALTHY)
        return outcome
