"""otadiag emulate"""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from otadiag.cli import options

if TYPE_CHECKING:
    from otadiag_drivers.emulators.chamber import Chamber

REPAIR = "repair"

Fault = Annotated[
    str,
    typer.Option(
        "--fault",
        metavar="KIND",
        help="The first unit's: none, single, block, scattered, column, a size such as 4x4, ...",
    ),
]
Dialect = Annotated[
    str,
    typer.Option(
        "--dialect",
        metavar="NAME",
        help="keysight-pna, keysight-ena, keysight-fieldfox, rohde-schwarz, copper-mountain, "
        "librevna or litevna.",
    ),
]
Pty = Annotated[
    bool, typer.Option("--pty", help="Put the board on a pseudo-terminal (not on Windows).")
]


def emulate(
    fault: Fault = "block",
    dialect: Dialect = "keysight-pna",
    pty: Pty = False,
    seed: options.Seed = 0,
) -> None:
    """Serve a simulated board and instruments to rehearse on."""
    from otadiag.errors import UsageError
    from otadiag.model.text import printable
    from otadiag.sim.faults import FAULT_KINDS, PRODUCTION
    from otadiag.sim.scene import lab_scene
    from otadiag_drivers.emulators.chamber import serve_chamber
    from otadiag_drivers.emulators.terminal import pseudo_terminal

    with (
        serve_chamber(lab_scene(seed), fault, dialect) as chamber,
        pseudo_terminal(chamber.board) if pty else nullcontext(chamber.board.address) as port,
    ):
        print(
            "A simulated OpenSourceRIS in its chamber. In another terminal, run one of:\n\n"
            f"  otadiag diagnose --irs {port} --vna {chamber.vna.address}\n"
            f"  otadiag diagnose --irs {port} --pluto {chamber.pluto.address}\n"
            f"  otadiag diagnose --irs {port} --spectrum {chamber.spectrum.address} "
            f"--generator {chamber.generator.address}\n\n"
            "To mount the next unit, type its fault here: a size such as 4x4, or one of\n"
            f"{', '.join([*FAULT_KINDS, PRODUCTION])}.\n"
            f"Type {REPAIR} to fix the mounted unit. Ctrl-C ends.\n"
        )
        _describe(chamber)
        for line in _typed_lines():
            try:
                if line.lower() == REPAIR:
                    chamber.repair()
                else:
                    chamber.swap(line)
            except UsageError as error:
                print(printable(error), file=sys.stderr, flush=True)
            _describe(chamber)
        while True:
            time.sleep(60)


def _describe(chamber: "Chamber") -> None:
    from otadiag.report.hints import places

    stuck = chamber.unit.faults.defective
    state = f"has {len(stuck)} stuck: {'; '.join(places(stuck))}" if stuck else "is healthy"
    print(f"Unit {chamber.unit.serial} {state}.", flush=True)


def _typed_lines() -> Iterator[str]:
    """Until the input ends, or can't be read."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading would suspend a background job
    with suppress(OSError):
        for line in sys.stdin.buffer if sys.stdin else ():
            if text := line.decode("utf-8-sig", "replace").strip():
                yield text
