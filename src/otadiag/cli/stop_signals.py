"""Every way of being told to stop, turned into `Stopped`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from otadiag.errors import Stopped
from otadiag.session.signals import LIKE_SIGTERM, STOP_SIGNALS, watch_console_window


class StopSignals:
    """Stop signals raise `Stopped` while the command runs, and no longer once it has ended.

    A process that is about to exit does not `restore` Python's handler, which prints a traceback.
    """

    def __init__(self, restore: bool) -> None:
        self.received: Stopped | None = None
        self._restore, self._armed = restore, False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            watch_console_window()
            for number in (*STOP_SIGNALS, *LIKE_SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler if self._restore else signal.SIG_DFL)

    @contextmanager
    def raising(self) -> Iterator[None]:
        self._armed = True
        try:
            if self.received:
                raise self.received
            yield
        finally:
            self._armed = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        on_sigterm = signal.getsignal(signal.SIGTERM)
        if number in LIKE_SIGTERM and callable(on_sigterm) and on_sigterm != self._handle:
            on_sigterm(number, frame)  # whoever holds SIGTERM back holds this too
            return
        self.received = Stopped(number)
        if self._armed:
            raise self.received
