"""A signal to stop waits for the exchange under way. A second one acts at once."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from otadiag.errors import Stopped

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
LIKE_SIGTERM = [
    getattr(signal, name) for name in ("SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name)
]
"""A closed terminal, Ctrl-\\ and Ctrl-Break, which would end the process with RF on."""


class _Holder:
    def __init__(self) -> None:
        self._pending: int | None = None

    def __call__(self, number: int, _frame: FrameType | None) -> None:
        if self._pending:
            raise Stopped(number)
        self._pending = number

    def stop_if_asked(self) -> None:
        if self._pending:
            raise Stopped(self._pending)


@contextmanager
def deferred_stop() -> Iterator[Callable[[], None]]:
    """Hold stop signals back. If one came, the function yielded raises `Stopped`, as does exit."""
    holder, previous = _Holder(), {}
    if threading.current_thread() is threading.main_thread():
        handlers = {number: signal.getsignal(number) for number in (*STOP_SIGNALS, *LIKE_SIGTERM)}
        # Nested ones count together, or the second signal could pass for a first.
        holder = next((h for h in handlers.values() if isinstance(h, _Holder)), holder)
        for number, handler in handlers.items():
            is_the_callers = number in LIKE_SIGTERM and handler != signal.SIG_DFL
            if handler not in (signal.SIG_IGN, None) and not is_the_callers:
                previous[number] = signal.signal(number, holder)
    try:
        yield holder.stop_if_asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    holder.stop_if_asked()
