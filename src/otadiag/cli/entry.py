"""The way in and out: whatever ends a command becomes one message and one exit code."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NoReturn

from otadiag.cli.messages import say_error, trace_if_bug
from otadiag.cli.stop_signals import StopSignals
from otadiag.cli.streams import WatchedStream, log_to_stderr, watched_streams
from otadiag.errors import HUNG_THREAD, ExitCode, UsageError, explain
from otadiag.report.summary import no_verdict, to_json

if TYPE_CHECKING:
    from typer.core import TyperGroup


def run() -> NoReturn:
    """As the whole process. A library that hangs in a call may hang when it is unloaded, too."""
    code = main()
    if any(thread.name == HUNG_THREAD for thread in threading.enumerate()):
        os._exit(code)
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    with watched_streams() as stdout, StopSignals(restore=arguments is not None) as stop:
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


def _dispatch(words: list[str]) -> int:
    """Typer's own runner is left out: it exits 1 on an abort or a closed pipe."""
    import typer

    from otadiag.cli.app import HELP_FLAGS, app

    group = typer.main.get_group(app)
    command = group.commands.get(words[0]) if words else None
    name = f"otadiag {words[0]}" if command else "otadiag"
    if command and len(words) == 2 and words[1] in HELP_FLAGS:
        # Parsing even that much would load pydantic, which doubles the wait.
        print(command.get_help(typer.Context(command, info_name=name)))
        return ExitCode.HEALTHY
    if command:
        _refuse_flag_as_value(group, words)
    try:
        with group.make_context("otadiag", words) as context:
            log_to_stderr()
            group.invoke(context)
    except typer.Exit as finished:
        return finished.exit_code
    except typer.TyperException as error:
        message = error.format_message()
        if "extra argument" in message:
            message += ". Each value follows its own flag; quote one that has a space."
        raise UsageError(f"{message}\nTry '{name} --help'.") from error
    return ExitCode.HEALTHY


def _refuse_flag_as_value(group: TyperGroup, words: list[str]) -> None:
    """With an empty variable, `--dut $SERIAL --json` would test a unit called --json."""
    takes_value = {
        flag: not getattr(parameter, "is_flag", False)
        for parameter in group.commands[words[0]].params
        for flag in parameter.opts
        if flag.startswith("--")
    }
    for flag, value in pairwise(words):
        if takes_value.get(flag) and value.partition("=")[0] in takes_value:
            raise UsageError(f"{flag} needs a value, but {value} follows it.")


def _report(error: BaseException, as_json: bool, stdout: WatchedStream) -> ExitCode:
    code, message = explain(error)
    trace_if_bug(error)
    say_error(code, message)
    if as_json and not stdout.used:
        print(to_json(no_verdict(code, message)))
    return code
