"""Framing a run with its first and last events, however it ends."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from otadiag.errors import ExitCode, explain
from otadiag.events import Ended, Event, Listener, Started
from otadiag.model.devices import Bench
from otadiag.model.result import Result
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
    callers_own: list[BaseException] = []

    def tell(event: Event) -> None:
        try:
            if on_event:
                on_event(event)
        except (Exception, SystemExit) as failure:
            callers_own.append(failure)
            raise

    with recording(record) as append, one_blas_thread():

        def emit(event: Event) -> None:
            try:
                append(event)
            finally:
                tell(event)

        orchestrator = Orchestrator(bench, emit, started.max_slots)

        def ending(result: Result | None) -> Ended:
            exit_code = result.exit_code if result else ExitCode.HEALTHY
            slots, seconds = orchestrator.slots, orchestrator.seconds
            return Ended(
                exit_code=exit_code,
                slots=slots,
                seconds=seconds,
                result=result,
                settling_time=orchestrator.wait,
            )

        try:
            emit(started)
            outcome = work(orchestrator)
            last = ending(outcome if isinstance(outcome, Result) else None)
            append(last)
        except BaseException as failure:
            exit_code, message = explain(failure)
            if exit_code == ExitCode.BUG and failure in callers_own:
                exit_code, message = ExitCode.INTERRUPTED, _stopped_by_caller(failure)
            last = replace(ending(None), exit_code=exit_code, error=message)
            for listener in (append, tell):
                with suppress(Exception):  # the first failure is the one to report
                    listener(last)
            raise
        tell(last)
        return outcome


def _stopped_by_caller(failure: BaseException) -> str:
    cause = f"Stopped by on_event, which raised {type(failure).__name__}: {failure}"
    return " ".join([cause, *getattr(failure, "__notes__", ())])
