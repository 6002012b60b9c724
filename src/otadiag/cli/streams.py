"""Standard output and error, made safe against closed pipes and narrow encodings."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class WatchedStream:
    """Notes a failure to write instead of raising it, so that no display can end a measurement."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self.used = False
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            self._attempt(lambda: stream.reconfigure(errors="backslashreplace"))

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # typer would write there, unwatched
            raise AttributeError(name)
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self.used = self.used or bool(text)
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.failure = error
            # Or Python's own last flush would fail too, and change the exit code.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def watched_streams() -> Iterator[WatchedStream]:
    """Watch both streams, and yield standard output."""
    previous = sys.stdout, sys.stderr
    stdout = WatchedStream(sys.stdout)
    sys.stdout, sys.stderr = stdout, WatchedStream(sys.stderr)
    try:
        yield stdout
    finally:
        sys.stderr.flush()
        sys.stdout, sys.stderr = previous


def log_to_stderr() -> None:
    """Left alone, structlog would write into the JSON on standard output."""
    import logging

    import structlog

    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.format_exc_info,
            _log_line,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *names: structlog.WriteLogger(sys.stderr),
    )


def _log_line(_logger: object, _method: str, fields: Any) -> str:
    """As a sentence: an operator reads it."""
    from otadiag.model.text import printable

    level, event, cause = (fields.pop(key, "") for key in ("level", "event", "cause"))
    facts = ", ".join(f"{key} {value}" for key, value in fields.items())
    line = f"{level.capitalize()}: {event}" + (f" ({facts})" if facts else "")
    return printable(f"{line}: {cause}" if cause else line)
