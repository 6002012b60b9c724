"""The way in and out: whatever ends a command becomes one message and one exit code."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from otadiag.cli.streams import WatchedStream, log_to_stderr, watched_streams
from otadiag.errors import ExitCode, Stopped, UsageError, explain
from otadiag.report.summary import no_verdict, to_json
from otadiag.report.text import paragraph

# A closed terminal and Ctrl-Break would otherwise end the process with RF on.
_LIKE_SIGTERM = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    with watched_streams() as stdout, _StopSignals(restore=arguments is not None) as stop:
        try:
            with stop.raising():
                code = _dispatch(words)
        except BaseException as error:
            # An interrupted import can surface as any error at all.
            code = _report(stop.received or error, "--json" in words, stdout)
        stdout.flush()
        if stdout.failure is None:
            return int(code)
        print(f"Error: Standard output could not be written: {stdout.failure}", file=sys.stderr)
        return int(ExitCode.BUG if code in (ExitCode.HEALTHY, ExitCode.DEFECTIVE) else code)


def say_error(code: int, message: str) -> None:
    is_fault = code in (ExitCode.USAGE, ExitCode.BENCH)
    print(f"{'Error: ' if is_fault else ''}{paragraph(message)}", file=sys.stderr)


def trace_if_bug(error: BaseException) -> None:
    if explain(error)[0] == ExitCode.BUG:
        import traceback

        print(paragraph("".join(traceback.format_exception(error))), file=sys.stderr)


def _dispatch(words: list[str]) -> int:
    """Typer's own runner is left out: it exits 1 on an abort or a closed pipe."""
    import typer

    from otadiag.cli.app import app

    group = typer.main.get_group(app)
    if words[1:] == ["--help"] and (command := group.commands.get(words[0])):
        # Parsing even that much would load pydantic, which doubles the wait.
        print(command.get_help(typer.Context(command, info_name=f"otadiag {words[0]}")))
        return ExitCode.HEALTHY
    try:
        with group.make_context("otadiag", words) as context:
            log_to_stderr()
            group.invoke(context)
    except typer.Exit as finished:
        return finished.exit_code
    except typer.Abort as error:
        if isinstance(error.__context__, KeyboardInterrupt):
            raise error.__context__ from None
        raise UsageError("The input ended before every question had an answer.") from error
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "otadiag")
        raise UsageError(f"{error.format_message()}\nTry '{path} --help'.") from error
    return ExitCode.HEALTHY


def _report(error: BaseException, as_json: bool, stdout: WatchedStream) -> ExitCode:
    code, message = explain(error)
    trace_if_bug(error)
    say_error(code, message)
    if as_json and not stdout.used:
        print(to_json(no_verdict(code, message)))
    return code


class _StopSignals:
    """Stop signals raise `Stopped` while the command runs, and no longer once it has ended.

    A process that is about to exit does not `restore` Python's handler, which prints a traceback.
    """

    def __init__(self, restore: bool) -> None:
        self.received: Stopped | None = None
        self._restore, self._armed = restore, False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, *_LIKE_SIGTERM):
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

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if number in _LIKE_SIGTERM:
            signal.raise_signal(signal.SIGTERM)  # so that whoever holds SIGTERM back holds this too
            return
        self.received = Stopped(number)
        if self._armed:
            raise self.received
