"""What `otadiag init` asks."""

import re
import sys
from collections.abc import Callable
from typing import TypeVar

from otadiag.cli.messages import fitted, say
from otadiag.errors import ConfigError, UsageError

_Answer = TypeVar("_Answer")

SCPI_PORT = 5025
RECEIVERS = {"vna": "a network analyser", "pluto": "an ADALM-Pluto"}
_ADDRESS_QUESTIONS = {
    "vna": "Its host name, IP address or VISA resource",
    "pluto": "Its IP address or URI (192.168.2.1 out of the box)",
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
    say("\nReceivers:")
    by_answer = {kind: kind for kind in RECEIVERS}
    for number, (kind, about) in enumerate(RECEIVERS.items(), start=1):
        say(f"  {number}  {kind:<6} {about}")
        by_answer[str(number)] = kind

    def read(answer: str) -> str:
        if answer.lower() not in by_answer:
            raise UsageError(f"Type one of: {', '.join(by_answer)}.")
        return by_answer[answer.lower()]

    kind = ask("The receiver", read, "vna")
    return kind, ask(_ADDRESS_QUESTIONS[kind], lambda a: _checked(kind, _spelt_out(kind, a)))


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


def ask(question: str, read: Callable[[str], _Answer], default: str = "") -> _Answer:
    """Asks again until `read` accepts the answer."""
    prompt = fitted(f"{question} [{default}]:" if default else f"{question}:", sys.stdout)
    while True:
        try:
            answer = input(f"{prompt} ")
        except EOFError as error:
            say("")
            raise UsageError(
                "The input ended before every question had an answer, so nothing was written. "
                "With --vna RESOURCE, --pluto URI or --sim, no question is asked."
            ) from error
        try:
            return read(answer.strip("\ufeff \t\r'\"") or default)
        except UsageError as error:
            say(f"  {error}")
