"""Errors, split by what must be fixed. A stuck element is a result, never an error."""

import signal
import sys
import traceback
from enum import IntEnum

RF_WARNING = "Its RF output may still be on."
_RF_NOTE = f"The transmitter could not be switched off. {RF_WARNING}"
HUNG_THREAD = "hung"  # the name of a thread that was left behind in a library's call


class ExitCode(IntEnum):
    HEALTHY = 0
    DEFECTIVE = 1
    USAGE = 2
    BENCH = 3
    INCONCLUSIVE = 4
    BUG = 70
    INTERRUPTED = 130
    TERMINATED = 143


class OtadiagError(Exception):
    """Base of our errors. The message names the cause and the remedy."""

    exit_code = ExitCode.BUG


class UsageError(OtadiagError, ValueError):
    """The call or the command is wrong."""

    exit_code = ExitCode.USAGE


class ConfigError(UsageError):
    """A bench file, calibration or record is wrong."""


class BenchError(OtadiagError):
    """The bench failed. No element is reported."""

    exit_code = ExitCode.BENCH


class TransientError(BenchError):
    """One exchange failed, and the device is worth another try.

    The orchestrator discards the slot and repeats all of it, a bounded number of times.
    """


class RfMayBeOn(BenchError):
    """A transmitter could not be switched off. The message is its cause, and then a warning."""

    def __str__(self) -> str:
        return f"{super().__str__()} {RF_WARNING}".lstrip()

    @staticmethod
    def add_to(failure: BaseException) -> None:
        """Warn in the message of an earlier failure, which is the one to report."""
        if not _warns_of_rf(failure):
            failure.add_note(_RF_NOTE)


class Stopped(KeyboardInterrupt):
    """Ctrl-C or another signal, raised once the exchange under way has ended."""

    def __init__(self, signal_number: int = signal.SIGINT) -> None:
        terminated = signal_number != signal.SIGINT
        cause = signal.Signals(signal_number).name if terminated else "Ctrl-C"
        super().__init__(f"Stopped by {cause}.")
        self.exit_code = ExitCode.TERMINATED if terminated else ExitCode.INTERRUPTED


class Cancelled(Stopped):
    """A stop that came from another thread, as by a button."""

    def __str__(self) -> str:
        return "Stopped by the operator."


def explain(error: BaseException) -> tuple[ExitCode, str]:
    """The exit code and message for whatever ended a run."""
    if isinstance(error, OtadiagError | Stopped):
        code, message = error.exit_code, str(error)
    elif isinstance(error, KeyboardInterrupt):
        code, message = explain(Stopped())
    else:
        code = ExitCode.BUG
        message = f"Internal error, please report it: {type(error).__name__}: {error}"
    earlier = error.__context__
    while earlier:  # a later failure or a stop must not hide this warning
        if _warns_of_rf(earlier):
            RfMayBeOn.add_to(error)
        earlier = earlier.__context__
    return code, " ".join([message, *getattr(error, "__notes__", ())])


def add_second_failure(first: BaseException, second: BenchError) -> None:
    """A failure to close must be told, but must not hide the failure that led to the closing."""
    if isinstance(second, RfMayBeOn):
        RfMayBeOn.add_to(first)
    else:
        first.add_note(explain(second)[1])


def with_line(error: BaseException, file: str | None) -> str:
    """An exception from someone else's code, and the last line of `file` that it passed."""
    if isinstance(error, SyntaxError) and error.lineno:
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    passed = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in passed if frame.f_code.co_filename == file]
    return f"{type(error).__name__}: {error}" + (f" ({file}, line {lines[-1]})" if lines else "")


def warn(message: str) -> None:
    import structlog

    # Left to itself, structlog would print to a script's standard output.
    fallback = None if structlog.is_configured() else structlog.PrintLogger(sys.stderr)
    structlog.wrap_logger(fallback).warning(message)


def _warns_of_rf(error: BaseException) -> bool:
    return isinstance(error, RfMayBeOn) or _RF_NOTE in getattr(error, "__notes__", ())
