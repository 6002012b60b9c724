"""Calls into a library whose own time-outs can't be trusted, or interrupted."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

SIGNAL_CHECK = 0.1  # seconds; on Windows, Ctrl-C does not end a wait


class Worker:
    """A thread that does one job at a time. One that has missed a deadline is not used again."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._outcomes: SimpleQueue[object] = SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def begin(self, job: Callable[[], object]) -> None:
        self._jobs.put(job)

    def outcome(self, seconds: float) -> Any:
        """What the job returns or raises, or else `TimeoutError`."""
        deadline = time.monotonic() + seconds
        while True:
            left = deadline - time.monotonic()
            with suppress(Empty):
                outcome = self._outcomes.get(timeout=min(max(left, 0), SIGNAL_CHECK))
                break
            if left <= 0:
                raise TimeoutError("timed out")
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def retire(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                self._outcomes.put(job())
            except Exception as error:
                self._outcomes.put(error)
