"""Errors, split by what must be mended. A stuck element is a result, never an error."""

import signal
from enum import IntEnum

_RF_NOTE = "The transmitter could not be switched off. Its RF output may still be on."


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
    """Base of our errors. The message names the cause and the mend."""

    exit_code = ExitCode.BUG


class UsageError(OtadiagError, ValueError):
    """The call or the command is wrong."""

    exit_code = ExitCode.USAGE


class ConfigError(UsageError):
    """A bench file, calibration or record is wrong."""


class BenchError(OtadiagError):
    """The bench failed. No element is accused."""

    exit_code = ExitCode.BENCH


class TransientError(BenchError):
    """One exchange failed, and the device is worth another try.

    The orchestrator discards the slot and repeats all of it, a bounded number of times.
    """


class RfMayBeOn(BenchError):
    """A transmitter could not be switched off. The message is its cause, and then a warning."""

    def __str__(self) -> str:
        return f"{super().__str__()} Its RF output may still be on.".lstrip()

    def add_to(self, failure: BaseException) -> None:
        """Warn in the message of an earlier failure, which is the one to report. Once is enough."""
        if not isinstance(failure, RfMayBeOn) and _RF_NOTE not in getattr(failure, "__notes__", ()):
            failure.add_note(_RF_NOTE)


class Stopped(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, raised once the exchange under way has ended."""

    def __init__(self, signal_number: int = signal.SIGINT) -> None:
        terminated = signal_number == signal.SIGTERM
        super().__init__("Stopped by SIGTERM." if terminated else "Stopped by Ctrl-C.")
        self.exit_code = ExitCode.TERMINATED if terminated else ExitCode.INTERRUPTED


def explain(error: BaseException) -> tuple[ExitCode, str]:
    """The exit code and message for whatever ended a run."""
    if isinstance(error, OtadiagError | Stopped):
        return error.exit_code, " ".join([str(error), *getattr(error, "__notes__", ())])
    if isinstance(error, KeyboardInterrupt):
        return explain(Stopped())
    return ExitCode.BUG, f"Internal error, please report it: {type(error).__name__}: {error}"
