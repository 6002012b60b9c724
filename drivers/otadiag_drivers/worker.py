"""Calls into a library whose own time-outs can't be trusted, or interrupted.

VISA and the radios' libraries time each wait for bytes, not the exchange, so a peer that trickles
holds them for ever, and they go on through signals. So they are called on a thread that can be
left behind.
"""

import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from otadiag.errors import HUNG_THREAD

SIGNAL_INTERVAL = 0.1  # seconds; on Windows, a signal does not end a wait

_Outcome = TypeVar("_Outcome")


class Worker:
    """A thread that does one job at a time. One that has missed a deadline is not used again."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._last: Future[Any] | None = None
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def run(self, job: Callable[[], _Outcome], seconds: float) -> _Outcome:
        """What the job returns or raises, or else `TimeoutError`."""
        outcome: Future[_Outcome] = Future()
        self._last = outcome
        self._jobs.put((job, outcome))
        if not _ends_within(outcome, seconds):
            raise TimeoutError(f"no whole reply within {seconds:.3g} s")
        return outcome.result()

    def succeeds_within(self, seconds: float) -> bool:
        """Wait for the job whose `run` was interrupted."""
        last = self._last
        return last is None or (_ends_within(last, seconds) and last.exception() is None)

    def retire(self, last_job: Callable[[], object] | None = None, seconds: float = 0.0) -> None:
        """End after `last_job`, which may fail, and wait for that unless the thread is stuck."""
        if last_job:
            self._jobs.put((last_job, Future()))
        self._jobs.put(None)
        if self._last is None or self._last.done():
            self._thread.join(seconds)
        self._thread.name = HUNG_THREAD  # if it is still there when the process ends

    def _work(self) -> None:
        for job, outcome in iter(self._jobs.get, None):
            try:
                outcome.set_result(job())
            except Exception as error:
                _let_go(error)
                outcome.set_exception(error)


def _ends_within(outcome: Future[Any], seconds: float) -> bool:
    expiry = time.monotonic() + seconds
    while not outcome.done() and (left := expiry - time.monotonic()) > 0:
        with suppress(TimeoutError):
            outcome.exception(min(left, SIGNAL_INTERVAL))
    return outcome.done()


def _let_go(error: BaseException | None) -> None:
    """An error's frames would hold the connection open."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
