"""From a board's address to an open port."""

import errno
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from otadiag.errors import BenchError, UsageError
from otadiag.model.text import quoted
from otadiag_drivers.boards.network import DatagramPort, PromptSocket, SerialServerPort

POLL_SECONDS = 0.01  # the longest that one read blocks; callers keep their own deadline
USB = "usb:"
MAX_ADDRESS = 255

Port = serial.Serial | PromptSocket | SerialServerPort | DatagramPort

# pyserial's other schemes write files (spy), echo (loop) or take whichever port fits (hwgrep).
_URL = re.compile(
    r"(?:socket|udp|(?P<telnet>rfc2217))://(?:[\w.-]+|\[[0-9a-f:]+\]):(?P<port>\d{1,5})"
    r"(?(telnet)(?:\?ign_set_control)?)",
    re.IGNORECASE,
)


def checked_address(address: str) -> str:
    address = address.strip()
    if "://" in address:
        url = _URL.fullmatch(address)
        usable = url is not None and 0 < int(url["port"]) < 2**16
    else:
        usable = address.isprintable() and address.lower() not in ("", USB)
    if not usable or len(address) > MAX_ADDRESS:
        raise UsageError(
            f"{quoted(address)} does not name a port; write it like COM3, /dev/ttyUSB0, "
            "usb:PRODUCT, socket://HOST:PORT, udp://HOST:PORT or rfc2217://HOST:PORT"
        )
    return address


def scheme_of(address: str) -> str:
    """Empty for a port on this machine."""
    return address.lower().partition("://")[0] if "://" in address else ""


def open_port(address: str, baud_rate: int, timeout: float, *, dtr: bool, rts: bool) -> Port:
    scheme = scheme_of(address)
    device = find_usb_port(address[len(USB) :]) if address.lower().startswith(USB) else address
    try:
        if scheme == "udp":
            return DatagramPort(device, POLL_SECONDS)
        if scheme == "socket":
            return PromptSocket(device, timeout=POLL_SECONDS, write_timeout=timeout)
        port: serial.Serial | SerialServerPort
        if scheme == "rfc2217":  # which refuses a write time-out, and has its own
            port = SerialServerPort(None, baud_rate, timeout=POLL_SECONDS)
            port.port = device
        else:
            port = serial.serial_for_url(
                device,
                baud_rate,
                timeout=POLL_SECONDS,
                write_timeout=timeout,
                exclusive=True,
                do_not_open=True,
            )
        port.dtr, port.rts = dtr, rts  # before opening, which would assert both
        port.open()
    except Exception as error:  # termios.error, for one, is no OSError
        raise BenchError(_why_not(device, error)) from error
    # FTDI's latency timer adds up to 16 ms to a reply. Only some ports on Linux can shorten it.
    with suppress(AttributeError, NotImplementedError, OSError, ValueError):
        getattr(port, "set_low_latency_mode")(True)  # noqa: B009
    return port


def other_programs(device: str) -> list[str]:
    """Those that have a port open too. Linux allows that, and shows them in /proc."""
    device, found = os.path.realpath(device), []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # another user's, or gone
            files = map(os.readlink, (process / "fd").iterdir())
            if int(process.name) != os.getpid() and device in files:
                name = (process / "comm").read_bytes().strip()
                found.append(f"{quoted(name)} (process {process.name})")
    return found


def find_usb_port(wanted: str) -> str:
    """The one port with this USB product string, serial number or VID:PID."""
    ports = list_ports.comports()
    found = [port for port in ports if wanted.strip().casefold() in _usb_names(port)]
    if len(found) == 1:
        return found[0].device
    if found:
        raise BenchError(
            f"{len(found)} ports match usb:{wanted}: {_listed(found)}. Name it by its USB "
            "serial number or its port, or unplug the others."
        )
    raise BenchError(
        f"No port matches usb:{wanted}. Is it plugged in? Windows often hides the product "
        f"string: use usb:SERIAL or usb:VID:PID there. Ports seen: {_listed(ports)}."
    )


def _usb_names(port: ListPortInfo) -> list[str]:
    if port.vid is None or port.pid is None:
        return []
    number = port.serial_number or ""
    # FTDI's Windows driver appends the channel, "A", to the serial number.
    names = port.product, number, f"{port.vid:04x}:{port.pid:04x}", number.removesuffix("A")
    return [name.strip().casefold() for name in names if name]


def _listed(ports: Sequence[ListPortInfo]) -> str:
    def described(port: ListPortInfo) -> str:
        if port.vid is None or port.pid is None:
            return port.device
        names = port.product, port.serial_number, f"{port.vid:04X}:{port.pid:04X}"
        return f"{port.device} ({', '.join(f'usb:{name}' for name in names if name)})"

    return ", ".join(described(port) for port in sorted(ports)) or "none"


def _why_not(device: str, error: Exception) -> str:
    # On Windows pyserial keeps only the cause's repr, and a port in use is "access denied".
    code, text = getattr(error, "errno", None), str(error)
    if "://" in device:
        return (
            f"Can't reach {device}: {error.__context__ or error}. Check the address, "
            "and that its server is running."
        )
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in text:
        return (
            f"The port {device} is busy. Close the program that has it open, such as "
            f"{', '.join(other_programs(device)) or 'a serial monitor or another otadiag'}."
        )
    if code == errno.EACCES:
        return f"You may not open {device}. Join the group that owns it, usually dialout."
    if code == errno.ENOENT or "FileNotFoundError(" in text:
        return (
            f"There is no port {device}. Is it plugged in? "
            f"Ports seen: {_listed(list_ports.comports())}."
        )
    return f"Can't use {device} as a serial port: {error}. Check the address and the baud rate."
