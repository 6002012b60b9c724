"""A signal to stop waits for the exchange under way. A second one acts at once."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

from otadiag.errors import Stopped

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
LIKE_SIGTERM = [
    getattr(signal, name) for name in ("SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name)
]
"""A closed terminal, Ctrl-\\ and Ctrl-Break, which would end the process with RF on."""

CTRL_CLOSE_EVENT = 2  # Windows' number; those above it are for logging off and shutting down
CLOSING_TIME = 5.0  # seconds, after which Windows ends the process
CLOSING_PATIENCE = 1.5  # of them, for the exchange under way


class _Holder:
    def __init__(self) -> None:
        self._pending: int | None = None
        self.has_stopped = self.is_waiting = False

    def __call__(self, number: int, _frame: FrameType | None) -> None:
        if self._pending:
            raise Stopped(number)
        self._pending = number
        if self.is_waiting:
            self.stop_if_asked()

    def stop_if_asked(self) -> None:
        if self._pending:
            self.has_stopped = True
            raise Stopped(self._pending)


@contextmanager
def deferred_stop() -> Iterator[Callable[[], None]]:
    """Hold stop signals back. If one came, the function yielded raises `Stopped`, as does exit."""
    holder, previous = _Holder(), {}
    if threading.current_thread() is threading.main_thread():
        watch_console_window()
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


@contextmanager
def stop_at_once() -> Iterator[None]:
    """For a wait within `deferred_stop` that no exchange is part of, as for a person's answer."""
    handler = signal.getsignal(signal.SIGINT)
    holder = handler if isinstance(handler, _Holder) else _Holder()
    holder.is_waiting = True
    try:
        holder.stop_if_asked()
        yield
    finally:
        holder.is_waiting = False


@cache
def watch_console_window() -> object:
    """Make closing the window on Windows act as SIGTERM. Python has no signal for it.

    The cache keeps the handler alive. It is never removed, as that would wait for it to return.
    """
    handler = None
    if sys.platform == "win32":
        import ctypes

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_console_event)
        ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
    return handler


def on_console_event(event: int) -> bool:
    """Windows calls this on a new thread, and ends the process as soon as it returns."""
    if event < CTRL_CLOSE_EVENT or not callable(signal.getsignal(signal.SIGTERM)):
        return False
    _thread.interrupt_main(signal.SIGTERM)
    time.sleep(CLOSING_PATIENCE)
    holder = signal.getsignal(signal.SIGTERM)
    if isinstance(holder, _Holder) and not holder.has_stopped:
        _thread.interrupt_main(signal.SIGTERM)
    time.sleep(CLOSING_TIME - CLOSING_PATIENCE)
    return True
