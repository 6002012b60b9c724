"""Closing a transmitter, where a failure must be heard of but must not hide an earlier one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog

from otadiag.errors import BenchError


def rf_in_doubt(cause: BenchError) -> BenchError:
    return BenchError(f"{cause} Its RF output may still be on.")


@contextmanager
def ending_with(close: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        try:
            close()
        except BenchError as second_failure:
            structlog.get_logger().warning(str(second_failure))
        raise
    close()
