"""A link whose every exchange has one deadline.

The radios' C libraries time each wait for bytes, not the exchange, so a peer that trickles holds
them for ever, and they go on through signals. So a link lives in a thread of its own, which can be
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

from otadiag.errors import OtadiagError
from otadiag_drivers.radio.link import Endpoint, Link

DEADLINES_A_SET_UP = 4  # it loads filters and runs the radio's calibrations
GRACE = 0.25  # seconds for an interrupted exchange to end
SIGNAL_INTERVAL = 0.1  # seconds; on Windows, a signal does not end a wait

_Outcome = TypeVar("_Outcome")


class Connection:
    """Connects when it is used. After a failure a late reply may come, so it connects anew."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._thread: _LinkThread | None = None
        self._start_time = endpoint.start_time

    @property
    def name(self) -> str:
        return self._endpoint.name

    @property
    def is_open(self) -> bool:
        return self._thread is not None

    def exchange(self, action: Callable[[Link], _Outcome], *, set_up: bool = False) -> _Outcome:
        deadline = self._endpoint.deadline
        set_up_time = DEADLINES_A_SET_UP * deadline
        try:
            if self._thread is None:
                start_time, self._start_time = self._start_time, 0.0
                self._thread = _LinkThread(self._endpoint.connect)
                self._thread.run(lambda link: None, max(start_time, set_up_time))
            return self._thread.run(action, set_up_time if set_up else deadline)
        except OtadiagError:
            raise
        except Exception as error:
            self.close()
            raise self._endpoint.explain(error) from error
        except BaseException:
            # RF off comes next. It must not queue, but over USB a second link would be refused.
            if self._thread is not None and not self._thread.succeeds_within(GRACE):
                self.close()
            raise

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            thread.finish(self._endpoint.deadline)


class _LinkThread:
    """Alone holds the library's objects, since even their destructors wait for the radio."""

    def __init__(self, connect: Callable[[], Link]) -> None:
        self._connect = connect
        self._jobs: SimpleQueue[tuple[Callable[[Link], Any], Future[Any]] | None] = SimpleQueue()
        self._last: Future[Any] | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def run(self, action: Callable[[Link], _Outcome], seconds: float) -> _Outcome:
        outcome: Future[_Outcome] = Future()
        self._last = outcome
        self._jobs.put((action, outcome))
        if not _ends_within(outcome, seconds):
            raise TimeoutError(f"no whole reply within {seconds:.3g} s")
        return outcome.result()

    def succeeds_within(self, seconds: float) -> bool:
        last = self._last
        return last is None or (_ends_within(last, seconds) and last.exception() is None)

    def finish(self, seconds: float) -> None:
        """Close the link, and wait for that unless the thread is stuck."""
        self._jobs.put(None)
        if self._last is None or self._last.done():
            self._thread.join(seconds)

    def _serve(self) -> None:
        link = None
        for action, outcome in iter(self._jobs.get, None):
            try:
                link = link or self._connect()
                outcome.set_result(action(link))
            except Exception as error:
                _let_go(error)
                outcome.set_exception(error)
        if link is not None:
            with suppress(Exception):  # the radio may be gone, and RF was seen to before
                link.close()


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
