"""Stopping from another thread whatever drives the bench in this one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from otadiag.errors import Cancelled

_request: ContextVar[threading.Event | None] = ContextVar("request", default=None)


@contextmanager
def cancelled_by(request: threading.Event) -> Iterator[None]:
    """Once `request` is set, an orchestrator within the block starts no further exchange."""
    token = _request.set(request)
    try:
        yield
    finally:
        _request.reset(token)


def stop_if_cancelled() -> None:
    request = _request.get()
    if request and request.is_set():
        raise Cancelled
