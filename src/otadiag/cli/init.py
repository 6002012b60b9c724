"""otadiag init"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from otadiag.cli import options
from otadiag.errors import ConfigError, UsageError
from otadiag.report.text import paragraph, printable

_Answer = TypeVar("_Answer")

DEFAULT_FREQUENCY = "5.53 GHz"
SCPI_PORT = 5025
_RECEIVERS = {"vna": "a network analyser", "pluto": "an ADALM-Pluto"}
_ADDRESS_QUESTIONS = {
    "vna": "Its host name, IP address or VISA resource",
    "pluto": "Its IP address or URI (192.168.2.1 out of the box)",
}

Frequency = Annotated[
    str | None,
    typer.Option("--frequency", metavar="F", help="The test frequency. Otherwise 5.53GHz."),
]
Simulated = Annotated[bool, typer.Option("--sim", help="Write a simulated bench, to adjust.")]
Faults = Annotated[
    str | None,
    typer.Option(
        "--faults", metavar="KIND", help="With --sim: none, block, scattered, 4x4 and so on."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Where to write it. Otherwise ./otadiag.yaml."),
]
User = Annotated[
    bool, typer.Option("--user", help="Write your own bench file, which serves in every folder.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def init(
    irs: options.Irs = None,
    vna: options.Vna = None,
    pluto: options.Pluto = None,
    frequency: Frequency = None,
    sim: Simulated = False,
    faults: Faults = None,
    out: Out = None,
    user: User = False,
    force: Force = False,
) -> None:
    """Write a bench file. Asks a few questions, unless given --vna, --pluto or --sim."""
    from otadiag.config.document import parse_document
    from otadiag.config.loading import build_setup
    from otadiag.config.locations import LOCAL_FILE, user_file

    if out and user:
        raise UsageError("--out and --user each say where to write. Give one of them.")
    path = out or (user_file() if user else LOCAL_FILE)
    _check_free(path, force)
    given = {"irs": irs, "vna": vna, "pluto": pluto}
    addresses = {flag: address for flag, address in given.items() if address is not None}
    if sim and addresses:
        raise UsageError("--sim does not go with --irs, --vna or --pluto. Leave one of them out.")
    if faults is not None and not sim:
        raise UsageError("--faults is for a simulated bench. Add --sim, or leave it out.")
    text = _simulated(frequency, faults) if sim else _hardware(path, frequency, addresses)
    setup = build_setup(parse_document(text, path), {})
    _write(path, text, force)
    for warning in setup.warnings:
        typer.echo(f"Warning: {paragraph(warning)}", err=True)
    _say(f"Wrote {path}.")
    if setup.calibration_path and os.path.lexists(setup.calibration_path):
        _say(f"{setup.calibration_path} will be used. If the bench has changed, calibrate again.")
    _say_what_next(path, needs_port=not sim and setup.surface is None)


def _simulated(frequency: str | None, faults: str | None) -> str:
    from otadiag.config.node import Node
    from otadiag.config.simulator_section import DEFAULT_FAULT, built_in_simulation
    from otadiag.config.templates import simulated_file

    kind = DEFAULT_FAULT if faults is None else faults
    with Node(kind, name="--faults").blamed():
        built_in_simulation().unit(1, kind)  # refuses an unknown kind
    return simulated_file(_frequency(frequency or DEFAULT_FREQUENCY, "--frequency"), kind)


def _hardware(path: Path, frequency: str | None, addresses: dict[str, str]) -> str:
    from otadiag.config.loading import check_addresses
    from otadiag.config.templates import hardware_file

    check_addresses(addresses)
    hertz = _frequency(frequency or DEFAULT_FREQUENCY, "--frequency")
    irs = addresses.get("irs")
    kind = next((kind for kind in _RECEIVERS if kind in addresses), None)
    if kind:
        return hardware_file(path, hertz, irs, kind, addresses[kind])
    _say("This writes a bench file for an OpenSourceRIS board. For another, edit it afterwards.")
    irs = irs or _ask_port()
    kind, address = _ask_receiver()
    if frequency is None:
        hertz = _ask("\nThe test frequency", _frequency, DEFAULT_FREQUENCY)
    _say("")
    return hardware_file(path, hertz, irs, kind, address)


def _frequency(written: str, flag: str = "") -> float:
    from otadiag.config.loading import read_frequency
    from otadiag.config.node import Node
    from otadiag.config.reflections import preset_reflections

    with Node(written, name=flag).blamed():
        frequency = read_frequency(written)
        preset_reflections(frequency, [])  # refuses one outside the board's band
    return frequency


def _ask_port() -> str | None:
    from serial.tools import list_ports

    ports = sorted(list_ports.comports(), key=lambda port: (port.vid is None, port))
    _say("\nSerial ports:" if ports else "\nNo serial port is to be seen. Is the board plugged in?")
    for number, port in enumerate(ports, start=1):
        about = port.product or port.description
        _say(f"  {number}  {port.device}  {'' if about == 'n/a' else about}".rstrip())
    by_number = {str(number): port.device for number, port in enumerate(ports, start=1)}

    def read(answer: str) -> str | None:
        if answer.isdigit() and answer not in by_number:
            raise UsageError(f"No port is listed as {answer}. You can type its name, like COM3.")
        return _checked("irs", by_number.get(answer, answer)) if answer else None

    how = "its number in the list, or its name" if ports else "such as COM3 or /dev/ttyUSB0"
    return _ask(f"The board's port ({how}; Enter to give --irs each time)", read)


def _ask_receiver() -> tuple[str, str]:
    _say("\nReceivers:")
    by_answer = {kind: kind for kind in _RECEIVERS}
    for number, (kind, about) in enumerate(_RECEIVERS.items(), start=1):
        _say(f"  {number}  {kind:<6} {about}")
        by_answer[str(number)] = kind

    def read(answer: str) -> str:
        if answer.lower() not in by_answer:
            raise UsageError(f"Type one of: {', '.join(by_answer)}.")
        return by_answer[answer.lower()]

    kind = _ask("The receiver", read, "vna")
    return kind, _ask(_ADDRESS_QUESTIONS[kind], lambda a: _checked(kind, _spelt_out(kind, a)))


def _spelt_out(kind: str, answer: str) -> str:
    """The driver's address for a bare HOST or HOST:PORT."""
    host = re.fullmatch(r"(?!ip:|usb:)([\w.-]+)(?::([0-9]+))?", answer)
    if not host:
        return answer
    return f"TCPIP::{host[1]}::{host[2] or SCPI_PORT}::SOCKET" if kind == "vna" else f"ip:{answer}"


def _checked(flag: str, address: str) -> str:
    from otadiag.config.loading import check_addresses

    try:
        check_addresses({flag: address})
    except ConfigError as error:
        raise UsageError(str(error).removeprefix(f"--{flag}: ")) from error
    return address


def _ask(question: str, read: Callable[[str], _Answer], default: str = "") -> _Answer:
    """Asks again until `read` accepts the answer."""
    while True:
        try:
            answer = input(f"{question} [{default}]: " if default else f"{question}: ")
        except EOFError as error:
            _say("")
            raise UsageError(
                "The input ended before every question had an answer, so nothing was written. "
                "With --vna RESOURCE, --pluto URI or --sim, no question is asked."
            ) from error
        try:
            return read(answer.strip("\ufeff \t\r'\"") or default)
        except UsageError as error:
            _say(f"  {error}")


def _check_free(path: Path, force: bool) -> None:
    if os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises for a name that is too long
        raise UsageError(f"{path} is a folder. Name a file, such as {path / 'otadiag.yaml'}.")
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path} exists. Edit it, replace it with --force, or choose an --out.")


def _write(path: Path, text: str, force: bool) -> None:
    from otadiag.storage.files import write_atomically

    _check_free(path, force)  # again: the questions take a while
    write_atomically(path, text.encode())


def _say_what_next(path: Path, needs_port: bool) -> None:
    from otadiag.config.locations import find_bench_file

    try:
        found = find_bench_file()
    except ConfigError:
        found = None
    flags = " --irs PORT" if needs_port else ""
    if found is None or found.resolve() != path.resolve():
        if found:
            _say(f"Without --bench, otadiag uses {found} here.")
        flags = (f' --bench "{path}"' if " " in str(path) else f" --bench {path}") + flags
    _say("Next:")
    for command, purpose in (
        ("doctor", "checks the bench"),
        ("calibrate", "measures a known-good unit, if you have one"),
        ("diagnose", "finds a unit's stuck elements"),
    ):
        _say(f"  otadiag {command + flags:<{len(flags) + 11}} {purpose}")


def _say(text: str) -> None:
    typer.echo("\n".join(map(printable, text.split("\n"))))
