"""What `otadiag init` asks."""

import re
import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

from otadiag.cli.messages import fitted, say
from otadiag.errors import ConfigError, UsageError

_Answer = TypeVar("_Answer")

SCPI_PORT = 5025
RECEIVERS = {
    "vna": "a network analyser",
    "pluto": "an ADALM-Pluto",
    "spectrum": "a spectrum analyser or a power sensor",
    "sdr": "a USRP or another radio, through SoapySDR",
    "litevna": "a LiteVNA or a NanoVNA V2",
}
_SCPI = ("vna", "spectrum", "generator")
_ADDRESS_QUESTIONS = {
    **dict.fromkeys(_SCPI, "Its host name, IP address or VISA resource"),
    "pluto": "Its IP address or URI (192.168.2.1 out of the box)",
    "sdr": "Its SoapySDR arguments, such as driver=uhd",
    "litevna": "Its serial port, such as COM5",
}


def ask_port() -> str | None:
    from serial.tools import list_ports

    ports = sorted(list_ports.comports(), key=lambda port: (port.vid is None, port))
    say("\nSerial ports:" if ports else "\nNo serial port is to be seen. Is the board plugged in?")
    for number, port in enumerate(ports, start=1):
        about = port.product or port.description
        say(f"  {number}  {port.device}  {'' if about == 'n/a' else about}".rstrip())
    by_number = {str(number): port.device for number, port in enumerate(ports, start=1)}

    def read(answer: str) -> str | None:
        if answer.isdigit() and answer not in by_number:
            raise UsageError(f"No port is listed as {answer}. You can type its name, like COM3.")
        return _checked("irs", by_number.get(answer, answer)) if answer else None

    how = "number or name" if ports else "such as COM3"
    return ask(f"The board's port ({how}; Enter to give --irs each time)", read)


def ask_receiver() -> tuple[str, str]:
    kind = choose("Receivers", "The receiver", RECEIVERS)
    return kind, ask(_ADDRESS_QUESTIONS[kind], lambda a: _checked(kind, _spelt_out(kind, a)))


def ask_generator(receiver: str) -> str | None:
    def read(answer: str) -> str | None:
        return _checked("generator", _spelt_out("generator", answer)) if answer else None

    without = "you switch the source by hand" if receiver == "spectrum" else "the radio transmits"
    question = f"\nA signal generator's host name or VISA resource (Enter if {without})"
    return ask(question, read, optional=True)


def choose(title: str, question: str, choices: Mapping[str, str], optional: bool = False) -> str:
    """By name or by number. The first is the default."""
    say(f"\n{title}:")
    by_answer, width = {name: name for name in choices}, max(map(len, choices))
    for number, (name, about) in enumerate(choices.items(), start=1):
        say(f"  {number}  {name:<{width}}  {about}")
        by_answer[str(number)] = name

    def read(answer: str) -> str:
        if answer.lower() not in by_answer:
            raise UsageError(f"Type one of: {', '.join(by_answer)}.")
        return by_answer[answer.lower()]

    return ask(question, read, next(iter(choices)), optional)


def _spelt_out(kind: str, answer: str) -> str:
    """The driver's address for a bare HOST or HOST:PORT."""
    host = re.fullmatch(r"(?!ip:|usb:|(?i:com[0-9]+$))([\w.-]+)(?::([0-9]+))?", answer)
    if host and kind in _SCPI:
        return f"TCPIP::{host[1]}::{host[2] or SCPI_PORT}::SOCKET"
    return f"ip:{answer}" if host and kind == "pluto" else answer


def _checked(kind: str, address: str) -> str:
    from otadiag.config.devices import SERIAL_VNA, driver_of
    from otadiag.config.loading import check_addresses

    flag = "vna" if kind == SERIAL_VNA else kind
    if kind == SERIAL_VNA and driver_of(flag, address) != kind:
        raise UsageError("Give a serial port, such as COM5, /dev/ttyACM0 or usb:04b4:0008.")
    try:
        check_addresses({flag: address})
    except ConfigError as error:
        raise UsageError(str(error).removeprefix(f"--{flag}: ")) from error
    return address


def ask(
    question: str, read: Callable[[str], _Answer], default: str = "", optional: bool = False
) -> _Answer:
    """Asks until `read` accepts the answer. Piped answers may end before an `optional` one."""
    prompt = fitted(f"{question} [{default}]:" if default else f"{question}:", sys.stdout)
    while True:
        try:
            answer = input(f"{prompt} ")
        except EOFError as error:
            say("")
            if optional and not sys.stdin.isatty():
                return read(default)
            raise UsageError(
                "The input ended before every question had an answer, so nothing was written. "
                "With --vna RESOURCE, another receiver's flag, or --sim, no question is asked."
            ) from error
        try:
            return read(answer.strip("\ufeff \t\r'\"") or default)
        except UsageError as error:
            say(f"  {error}")
            optional = False  # a refused answer must not turn into the default
