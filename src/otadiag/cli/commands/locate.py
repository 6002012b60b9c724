"""otadiag locate"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

import typer

from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.errors import UsageError

BEAT_SECONDS = 0.4

Where = Annotated[
    list[str],
    typer.Argument(
        metavar="COLUMN,ROW|RECORD",
        help="Elements, from 1,1 at the top left seen from the front; or a diagnosis's record.",
        show_default=False,
    ),
]
Blink = Annotated[bool, typer.Option("--blink", help="Blink them instead of holding them on.")]
State = Annotated[
    int | None,
    typer.Option("--state", metavar="N", help="Put them in this state, from 0, instead of on."),
]
Seconds = Annotated[
    float | None,
    typer.Option("--seconds", metavar="S", help="End after this long, without waiting for Enter."),
]


def locate(
    where: Where,
    bench: BenchFlags,
    blink: Blink = False,
    seconds: Seconds = None,
    state: State = None,
) -> None:
    """Switch chosen elements on, to find them on the board.

    Nothing is transmitted, and no receiver is needed.
    """
    from otadiag.cli.output.locate_display import show_positions
    from otadiag.model.text import counted
    from otadiag.report.console import make_console
    from otadiag.station.locating import light_up, states_shown, targets_of

    if seconds is not None and not 0 <= seconds < math.inf:
        raise UsageError(f"--seconds is {seconds:g}; give a number from 0 up.")
    setup = bench.load()
    panel, console = setup.panel, make_console()
    targets = targets_of(where, panel)
    _, others = states_shown(panel, state)
    if not targets.elements:
        console.print("The record names no defective or suspect element.")
        return
    with setup.lock(), setup.open_surface() as surface:
        show_positions(console, panel, targets)
        until = "Press Enter to end." if seconds is None else f"It ends after {seconds:g} s."
        chosen = counted(
            len(targets.elements), "simulated element" if setup.simulated else "element"
        )
        if state is None:
            doing, rest = f"Blinking {chosen}" if blink else f"Holding {chosen} on", "off"
        else:
            doing = f"{'Blinking' if blink else 'Holding'} {chosen} in state {state}"
            rest = f"in state {others}"
        console.print(f"{doing}; the rest are {rest}. {until}")
        light_up(
            panel,
            surface,
            panel.mask(targets.elements),
            blink=blink,
            carry_on=_timer(seconds),
            state=state,
        )


def _timer(seconds: float | None) -> Callable[[], bool]:
    """A function that waits one beat, and says whether to carry on."""
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    entered = threading.Event()

    def await_enter() -> None:
        # Unbuffered: a thread left inside sys.stdin would abort the interpreter at exit.
        with suppress(OSError, ValueError, AttributeError):  # no input is the end of input
            while os.read(sys.stdin.fileno(), 1) not in (b"", b"\n"):
                pass
        entered.set()

    if seconds is None or (sys.stdin and sys.stdin.isatty()):  # leave a script its input
        threading.Thread(target=await_enter, daemon=True).start()

    def carry_on() -> bool:
        beat = min(BEAT_SECONDS, max(deadline - time.monotonic(), 0))
        return not entered.wait(beat) and time.monotonic() < deadline

    return carry_on
