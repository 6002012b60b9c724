"""Closing a transmitter, where a failure must be heard of but must not hide an earlier one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from otadiag.errors import BenchError, RfMayBeOn, add_second_failure


def rf_in_doubt(cause: BenchError) -> RfMayBeOn:
    return cause if isinstance(cause, RfMayBeOn) else RfMayBeOn(str(cause))


@contextmanager
def ending_with(close: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except BaseException as failure:
        try:
            close()
        except BenchError as second_failure:
            add_second_failure(failure, second_failure)
        raise
    close()
