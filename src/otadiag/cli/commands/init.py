"""otadiag init"""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otadiag.cli.flags import bench_flags
from otadiag.cli.flags.choices import bench_file
from otadiag.cli.messages import fitted, say
from otadiag.cli.prompts.questions import RECEIVERS, ask, ask_generator, ask_port, ask_receiver
from otadiag.errors import UsageError

if TYPE_CHECKING:
    from otadiag.config.templates import OwnBoard

DEFAULT_FREQUENCY = "5.53 GHz"
ANALYSERS = ("vna", "litevna")

Frequency = Annotated[
    str | None,
    typer.Option("--frequency", metavar="F", help="The test frequency. Otherwise 5.53GHz."),
]
Size = Annotated[
    str | None,
    typer.Option("--size", metavar="CxR", help="A board of your own, with these columns and rows."),
]
States = Annotated[
    int | None, typer.Option("--states", metavar="N", help="Its elements' states. Otherwise 2.")
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="Its frame: packed, hex or decimal. Otherwise the OpenSourceRIS's protocol.",
    ),
]
Simulated = Annotated[bool, typer.Option("--sim", help="Write a simulated bench, to adjust.")]
Faults = Annotated[
    str | None,
    typer.Option(
        "--faults", metavar="KIND", help="With --sim: none, production, block, 4x4 and so on."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Where to write it. Otherwise ./otadiag.yaml."),
]
User = Annotated[
    bool, typer.Option("--user", help="Write your own bench file, for use in every folder.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def init(
    irs: bench_flags.Irs = None,
    vna: bench_flags.Vna = None,
    pluto: bench_flags.Pluto = None,
    sdr: bench_flags.Sdr = None,
    spectrum: bench_flags.Spectrum = None,
    generator: bench_flags.Generator = None,
    frequency: Frequency = None,
    size: Size = None,
    states: States = None,
    encoding: Encoding = None,
    sim: Simulated = False,
    faults: Faults = None,
    out: Out = None,
    user: User = False,
    force: Force = False,
) -> None:
    """Write a bench file. Asks a few questions, unless given a receiver or --sim."""
    from otadiag.cli.prompts.board_questions import board_from_flags
    from otadiag.config.document import parse_document
    from otadiag.config.loading import describe
    from otadiag.config.locations import LOCAL_FILE, user_file

    if out and user:
        raise UsageError("--out and --user each say where to write. Give one of them.")
    path = out or (user_file() if user else LOCAL_FILE)
    _check_free(path, force)
    given = {"irs": irs, "vna": vna, "pluto": pluto}
    given |= {"sdr": sdr, "spectrum": spectrum, "generator": generator}
    addresses = {flag: address for flag, address in given.items() if address is not None}
    board = board_from_flags(size, states, encoding)
    if sim and (addresses or board):
        raise UsageError(
            f"--sim does not go with --{next(iter(addresses), 'size')}. Leave one out."
        )
    if faults is not None and not sim:
        raise UsageError("--faults is for a simulated bench. Add --sim, or leave it out.")
    text = _simulated(frequency, faults) if sim else _hardware(path, frequency, addresses, board)
    setup = describe(parse_document(text, path), {})
    _write(path, text, force)
    for warning in setup.warnings:
        print(fitted(f"Warning: {warning}", sys.stderr), file=sys.stderr)
    say(f"Wrote {path}.")
    if setup.calibration_path and os.path.lexists(setup.calibration_path):
        say(f"{setup.calibration_path} will be used. If the bench has changed, calibrate again.")
    _say_what_next(path, needs_port=not sim and setup.surface is None, has_board=not sim)


def _simulated(frequency: str | None, faults: str | None) -> str:
    from otadiag.config.node import Node
    from otadiag.config.simulator_section import DEFAULT_FAULT, built_in_simulation
    from otadiag.config.templates import simulated_file

    kind = DEFAULT_FAULT if faults is None else faults
    with Node(kind, name="--faults").blamed():
        built_in_simulation().unit(1, kind)  # refuses an unknown kind
    return simulated_file(_frequency(frequency or DEFAULT_FREQUENCY, of_preset=True), kind)


def _hardware(
    path: Path, frequency: str | None, addresses: dict[str, str], board: "OwnBoard | None"
) -> str:
    from otadiag.cli.prompts.board_questions import ask_board
    from otadiag.config.loading import check_addresses, read_frequency
    from otadiag.config.templates import hardware_file

    check_addresses(addresses)
    has_receiver = bool(addresses.keys() & RECEIVERS.keys())
    of_preset = has_receiver and board is None
    hertz = _frequency(frequency or DEFAULT_FREQUENCY, of_preset, " For another board, add --size.")
    if has_receiver:
        return hardware_file(path, hertz, addresses, board)
    irs = addresses.get("irs") or ask_port()
    kind, address = ask_receiver()
    if frequency is None:
        hertz = ask("\nThe test frequency", read_frequency, DEFAULT_FREQUENCY)
    board = board or ask_board(may_be_preset=_suits_preset(hertz))
    generator = addresses.get("generator")
    if kind in ANALYSERS and generator:
        raise UsageError("A network analyser has its own source. Leave out --generator.")
    if kind not in ANALYSERS:
        generator = generator or ask_generator(kind)
    say("")
    answers = {"irs": irs, kind: address, "generator": generator}
    return hardware_file(path, hertz, {key: a for key, a in answers.items() if a}, board)


def _frequency(written: str, of_preset: bool, remedy: str = "") -> float:
    from otadiag.config.loading import read_frequency
    from otadiag.config.node import Node
    from otadiag.config.reflections import PRESET_RANGE

    with Node(written, name="--frequency").blamed():
        frequency = read_frequency(written)
        if of_preset and not _suits_preset(frequency):
            low, high = (f"{end / 1e9:g}" for end in PRESET_RANGE)
            raise UsageError(
                f"the OpenSourceRIS works from {low} to {high} GHz; test there.{remedy}"
            )
    return frequency


def _suits_preset(frequency: float) -> bool:
    from otadiag.config.reflections import PRESET_RANGE

    return PRESET_RANGE[0] <= frequency <= PRESET_RANGE[1]


def _check_free(path: Path, force: bool) -> None:
    if os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises for a name that is too long
        raise UsageError(f"{path} is a folder. Name a file, such as {path / 'otadiag.yaml'}.")
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path} exists. Edit it, replace it with --force, or choose an --out.")


def _write(path: Path, text: str, force: bool) -> None:
    from otadiag.storage.files import write_atomically

    _check_free(path, force)  # again: the questions take a while
    write_atomically(path, text.encode())


def _say_what_next(path: Path, needs_port: bool, has_board: bool) -> None:
    found, flags = bench_file(None), " --irs PORT" if needs_port else ""
    if found is None or found.resolve() != path.resolve():
        if found:
            say(f"Without --bench, otadiag uses {found} here.")
        flags = (f' --bench "{path}"' if " " in str(path) else f" --bench {path}") + flags
    steps = {
        "doctor": "checks the bench",
        **({"wiring": "finds which control drives which element"} if has_board else {}),
        "calibrate": "measures a known-good unit",
        "diagnose": "finds a unit's faulty elements",
    }
    say("Next:")
    for command, purpose in steps.items():
        say(f"  otadiag {command + flags:<{len(flags) + 11}} {purpose}")
