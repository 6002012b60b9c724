"""otadiag apply"""

import sys
from contextlib import ExitStack, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.cli.output.measuring import deliver
from otadiag.errors import UsageError
from otadiag.session.signals import deferred_stop

Codebook = Annotated[
    Path, typer.Argument(metavar="CODEBOOK", help="A CSV file with a line for each pattern.")
]
Number = Annotated[
    int | None,
    typer.Option("--pattern", min=0, metavar="N", help="Its number, if there are several."),
]
Hold = Annotated[
    bool, typer.Option("--hold", help="Keep the port open until Enter, for a board that resets.")
]


def apply(
    codebook: Codebook,
    bench: BenchFlags,
    pattern: Number = None,
    hold: Hold = False,
    json: options.Json = False,
    record: options.Record = None,
) -> None:
    """Set one pattern of a codebook on the board.

    Nothing is transmitted, and no receiver is needed.
    """
    from otadiag.cli.messages import trace_if_bug
    from otadiag.events import Listener
    from otadiag.model.text import counted, some_of
    from otadiag.station.attempt import Watch, attempt
    from otadiag.station.beams import apply_pattern
    from otadiag.station.one_sided import surface_alone
    from otadiag.station.procedure import Procedure
    from otadiag.storage.codebook_file import read_patterns

    setup = bench.load()
    patterns = read_patterns(codebook, setup.panel)
    number = min(patterns) if pattern is None else pattern
    if number not in patterns or (pattern is None and len(patterns) > 1):
        raise UsageError(
            f"{codebook} has {counted(len(patterns), 'pattern')}. Give --pattern with one of "
            f"these numbers: {some_of([str(n) for n in sorted(patterns)], ', ')}."
        )
    record = record or new_record_path("apply")
    check_outputs({**bench.inputs, "the codebook": codebook}, record=record)
    with ExitStack() as held, deferred_stop() as stop_if_asked:

        def send(listener: Listener) -> None:
            with ExitStack() as opened:
                opened.enter_context(setup.lock())
                board = surface_alone(setup.panel, opened.enter_context(setup.open_surface()))
                board = replace(board, simulated=setup.simulated)
                apply_pattern(board, patterns[number], record, listener)
                if hold:
                    held.enter_context(opened.pop_all())

        request = Procedure().request("apply", None, setup.simulated)
        watch = Watch(stop_if_asked=stop_if_asked, on_failure=trace_if_bug)
        with redirect_stdout(sys.stderr):  # a driver that prints must not spoil the JSON
            run = attempt(send, request, record, watch)
        done = f"Pattern {number} is set" if run.ended and not run.ended.error else ""
        code = deliver(run, record, stop_if_asked, json, last_line=done, pattern=number)
        still_open = held.pop_all()
    with redirect_stdout(sys.stderr), still_open:
        if hold and done and sys.stdin:
            print("Press Enter to end.")
            sys.stdin.readline()
    raise typer.Exit(code)
