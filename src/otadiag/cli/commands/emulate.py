"""otadiag emulate"""

import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otadiag.cli.flags import options

if TYPE_CHECKING:
    from otadiag_drivers.emulators.chamber import Mount

REPAIR, MOVE = "repair", "move"

_Serving = Iterator[tuple["Mount", str]]

Dialect = Annotated[
    str,
    typer.Option(
        "--dialect",
        metavar="NAME",
        help="keysight-pna, keysight-ena, keysight-fieldfox, rohde-schwarz, copper-mountain, "
        "librevna or litevna.",
    ),
]
BenchFile = Annotated[
    Path | None,
    typer.Option("--bench", metavar="FILE", help="Serve this bench file's board and instruments."),
]
Pty = Annotated[
    bool, typer.Option("--pty", help="Put the board on a pseudo-terminal (not on Windows).")
]
Order = Annotated[
    str,
    typer.Option(
        "--order",
        metavar="NAME",
        help="Miswire the panel: mirrored, transposed, serpentine, tiles-swapped, bytes-reversed, "
        "scrambled or bits-swapped.",
    ),
]
TimeConstant = Annotated[
    str, typer.Option("--time-constant", metavar="TIME", help="Slow the panel down, such as 5ms.")
]


def emulate(
    fault: options.Fault = "block",
    dialect: Dialect = "keysight-pna",
    pty: Pty = False,
    seed: options.Seed = 0,
    file: BenchFile = None,
    order: Order = "right",
    time_constant: TimeConstant = "0s",
) -> None:
    """Serve a simulated board and instruments to rehearse on."""
    from otadiag.config.loading import read_wait
    from otadiag.config.node import Node
    from otadiag.errors import UsageError
    from otadiag.model.text import paragraph, printable
    from otadiag.sim.faults import FAULT_KINDS, PRODUCTION, SWITCHING_KINDS

    serve = partial(_own_bench, file) if file else _built_in_bench
    with Node(time_constant, name="--time-constant").blamed():
        flaws = {"order": order.lower(), "time_constant": read_wait(time_constant)}
    with serve(fault, dialect, pty, seed, **flaws) as (mount, how_to_reach):
        print(
            f"{paragraph(how_to_reach)}\n\n"
            "To mount the next unit, type its fault here: a size such as 4x4, or one of\n"
            f"{', '.join([*FAULT_KINDS, PRODUCTION])},\n{', '.join(SWITCHING_KINDS)}.\n"
            f"Type {REPAIR} to fix the mounted unit, or {MOVE} RIGHT UP to put the receiving\n"
            "antenna so many centimetres from where it started. Ctrl-C ends.\n"
        )
        _describe(mount)
        for line in _typed_lines():
            try:
                if line.lower() == REPAIR:
                    mount.repair()
                elif line.lower().startswith(MOVE):
                    _move(mount, line.split()[1:])
                else:
                    mount.swap(line)
            except UsageError as error:
                print(printable(error), file=sys.stderr, flush=True)
            _describe(mount)
        while True:
            time.sleep(60)


@contextmanager
def _built_in_bench(fault: str, dialect: str, pty: bool, seed: int, **flaws: Any) -> _Serving:
    from otadiag.sim.scene import lab_scene
    from otadiag_drivers.emulators.chamber import serve_chamber
    from otadiag_drivers.emulators.terminal import pseudo_terminal

    with (
        serve_chamber(lab_scene(seed, **flaws), fault, dialect) as chamber,
        pseudo_terminal(chamber.board) if pty else nullcontext(chamber.board.address) as port,
    ):
        how_to_reach = (
            "A simulated OpenSourceRIS in its chamber. In another terminal, run one of:\n\n"
            f"  otadiag diagnose --irs {port} --vna {chamber.vna.address}\n"
            f"  otadiag diagnose --irs {port} --pluto {chamber.pluto.address}\n"
            f"  otadiag diagnose --irs {port} --spectrum {chamber.spectrum.address} "
            f"--generator {chamber.generator.address}"
        )
        yield chamber, how_to_reach


@contextmanager
def _own_bench(
    path: Path, fault: str, dialect: str, pty: bool, seed: int, **flaws: Any
) -> _Serving:
    from otadiag.config.rehearsal import Original
    from otadiag_drivers.emulators.own_bench import Wanted, serve_own_bench

    original = Original(path)
    own = original.description
    receiver, transmitter = (
        Wanted(original.driver(role), device.settings if device else None)
        for role, device in (("receiver", own.receiver), ("transmitter", own.transmitter))
    )
    assert own.surface is not None
    with serve_own_bench(own.panel, receiver.antennas, fault, seed, **flaws) as served:
        served.add_boards(own.surface.settings, own.panel, pty)
        served.add_instruments(receiver, transmitter, dialect)
        with original.copy(served.ports, served.instruments) as copy:
            variables = "".join(f"{name}={value} " for name, value in served.environment.items())
            file = f'"{copy}"' if " " in str(copy) else copy
            how_to_reach = (
                f"The bench of {path}, simulated. In another terminal, run:\n\n"
                f"  {variables}otadiag diagnose --bench {file}"
            )
            yield served, how_to_reach


def _move(mount: "Mount", words: list[str]) -> None:
    from otadiag.errors import UsageError

    if len(words) != 2 or not all(re.fullmatch(r"-?[0-9]{1,3}(\.[0-9]*)?", w) for w in words):
        raise UsageError(f"Give the centimetres to the right and up, like: {MOVE} 20 0")
    mount.unit.move(float(words[0]) / 100, float(words[1]) / 100)


def _describe(mount: "Mount") -> None:
    from otadiag.report.hints import places
    from otadiag.report.kinds import by_kind

    faults = [
        f"{len(elements)} {kind}: {'; '.join(places(elements))}"
        for kind, elements in by_kind(mount.unit.faults.kinds).items()
    ]
    state = f"has {'; and '.join(faults)}" if faults else "is healthy"
    print(f"Unit {mount.unit.serial} {state}.", flush=True)


def _typed_lines() -> Iterator[str]:
    """Until the input ends, or can't be read."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading would suspend a background job
    with suppress(OSError):
        for line in sys.stdin.buffer if sys.stdin else ():
            if text := line.decode("utf-8-sig", "replace").strip():
                yield text
