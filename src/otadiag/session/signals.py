"""Ctrl-C and SIGTERM wait for the exchange under way. A second one acts at once."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from otadiag.errors import Stopped

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def deferred_stop() -> Iterator[Callable[[], None]]:
    """Hold stop signals back. If one came, the function yielded raises `Stopped`, as does exit."""
    pending: list[int] = []

    def hold(number: int, _frame: FrameType | None) -> None:
        if pending:
            raise Stopped(number)
        pending.append(number)

    def stop_if_asked() -> None:
        if pending:
            raise Stopped(pending[0])

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                previous[number] = signal.signal(number, hold)
    try:
        yield stop_if_asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    stop_if_asked()
