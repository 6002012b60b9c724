"""From a board's address to an open pyserial port."""

import errno
import re
import socket
from collections.abc import Sequence
from contextlib import suppress

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo
from serial.urlhandler import protocol_socket

from otadiag.errors import BenchError, UsageError

POLL_SECONDS = 0.01  # the longest that one read blocks; callers keep their own deadline
USB = "usb:"

# pyserial's other schemes write files (spy), echo (loop) or take whichever port fits (hwgrep).
_URL = re.compile(
    r"(?:socket|(?P<telnet>rfc2217))://(?:[\w.-]+|\[[0-9a-f:]+\]):(?P<port>\d{1,5})"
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
    if not usable:
        raise UsageError(
            f"{address!r} does not name a board's port; write it like COM3, /dev/ttyUSB0, "
            "usb:PRODUCT, socket://HOST:PORT or rfc2217://HOST:PORT"
        )
    return address


def open_port(address: str, baud_rate: int, timeout: float) -> "Port":
    scheme = address.lower().partition("://")[0]
    device = find_usb_port(address[len(USB) :]) if scheme.startswith(USB) else address
    try:
        if scheme == "socket":
            return _PromptSocket(device, timeout=POLL_SECONDS, write_timeout=timeout)
        port = serial.serial_for_url(
            device,
            baud_rate,
            timeout=POLL_SECONDS,
            write_timeout=None if scheme == "rfc2217" else timeout,  # which refuses one
            exclusive=True,
        )
    except Exception as error:  # termios.error, for one, is no OSError
        raise BenchError(_why_not(device, error)) from error
    # FTDI's latency timer adds up to 16 ms to a reply. Only some ports on Linux can shorten it.
    with suppress(AttributeError, NotImplementedError, OSError, ValueError):
        getattr(port, "set_low_latency_mode")(True)  # noqa: B009
    return port


def find_usb_port(wanted: str) -> str:
    """The one port with this USB product string, serial number or VID:PID."""
    ports = list_ports.comports()
    found = [port for port in ports if wanted.strip().casefold() in _usb_names(port)]
    if len(found) == 1:
        return found[0].device
    if found:
        raise BenchError(
            f"{len(found)} ports match usb:{wanted}: {_listed(found)}. Name the board by its USB "
            "serial number or its port, or unplug the others."
        )
    raise BenchError(
        f"No port matches usb:{wanted}. Is the board plugged in? Windows often hides the product "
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
            f"Can't reach the board at {device}: {error.__context__ or error}. Check the address, "
            "and that its server is running."
        )
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(" in text:
        return (
            f"The port {device} is busy. Close the program that has it open, such as a serial "
            "monitor or another otadiag."
        )
    if code == errno.EACCES:
        return f"You may not open {device}. Join the group that owns it, usually dialout."
    if code == errno.ENOENT or "FileNotFoundError(" in text:
        return (
            f"There is no port {device}. Is the board plugged in? "
            f"Ports seen: {_listed(list_ports.comports())}."
        )
    return f"Can't use {device} as a serial port: {error}. Check the address and the baud rate."


class _PromptSocket(protocol_socket.Serial):
    """pyserial's socket, but it holds no frame back, reads in bulk and closes without a pause."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def in_waiting(self) -> int:
        try:
            # At the stream's end, claim a byte: reading it then reports the hang-up.
            return len(self._socket.recv(4096, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


Port = serial.Serial | _PromptSocket
