"""A byte stream to a board, with deadlines, that can be reopened once lost."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Annotated

import serial
from pydantic import AfterValidator, Field

from otadiag.errors import BenchError, TransientError
from otadiag.model.text import QUOTED_LENGTH, quoted
from otadiag.plugin import Duration, Settings
from otadiag_drivers.boards.ports import (
    POLL_SECONDS,
    Port,
    checked_address,
    open_port,
    other_programs,
    scheme_of,
)

COMEBACK_SECONDS = 2.0  # beyond the time-out, for a board to boot or a USB port to reappear
REOPEN_PAUSE = 0.1
KEPT_BYTES = 2**16  # of a board that babbles
BITS_A_BYTE = 10  # 8N1


class LinkSettings(Settings):
    address: Annotated[str, AfterValidator(checked_address)]
    baud_rate: int = Field(115200, ge=50, le=100_000_000)
    timeout: Duration = Field(1.0, gt=0, le=600)
    dtr: bool = True
    rts: bool = True
    """Whether each line is asserted. A socket has neither."""


class Link:
    """Any failure of the port closes it and raises `TransientError`."""

    def __init__(self, settings: LinkSettings, kind: str = "board") -> None:
        self.settings = settings
        self.name = f"The {kind} at {settings.address}"
        try:
            self._port: Port | None = self._open()
        except BenchError as error:
            raise BenchError(f"The {kind} does not open. {error}") from error
        self._unread = self._reply = b""
        self._device = "" if scheme_of(settings.address) else getattr(self._port, "port", "")

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def patience(self) -> float:
        """Seconds after which a board that is gone counts as gone for good."""
        return self.settings.timeout + COMEBACK_SECONDS

    def close(self) -> None:
        port, self._port, self._unread = self._port, None, b""
        if port is not None:
            with suppress(OSError):
                port.close()

    def reopen(self) -> None:
        self.close()
        deadline = time.monotonic() + self.patience
        while self._port is None:
            time.sleep(REOPEN_PAUSE)  # first, as a serial server accepts even with its board gone
            try:
                self._port = self._open()
            except BenchError as error:
                if time.monotonic() > deadline:
                    raise BenchError(
                        f"{self.name} was lost and has not come back. {error}"
                    ) from error

    def wire_time(self, data: bytes) -> float:
        return len(data) * BITS_A_BYTE / self.settings.baud_rate

    def send(self, data: bytes) -> None:
        self._reply = b""
        with self._in_use() as port:
            if port.write_timeout and port.write_timeout < 2 * self.wire_time(data):
                port.write_timeout = 2 * self.wire_time(data)  # a long frame on a slow line
            port.write(data)

    def take_waiting(self) -> bytes:
        """Whatever has come and is not yet read."""
        taken, self._unread = self._unread, b""
        return taken + self._read(at_least=0)

    def arrivals(self, seconds: float) -> Iterator[bytes]:
        """What comes, piece by piece, until the time is up, however much or little that is."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            if left > POLL_SECONDS:
                yield self._read(at_least=1)
            else:
                time.sleep(left)
        yield self._read(at_least=0)  # look once more: we may have been the slow one

    def read_through(self, wanted: re.Pattern[bytes], seconds: float) -> re.Match[bytes] | None:
        """Read up to the end of the first match. After a time-out the input is left unread."""
        for data in chain([b""], self.arrivals(seconds)):
            self._unread = self._unread[-KEPT_BYTES:] + data
            if match := wanted.search(self._unread):
                self._unread = self._unread[match.end() :]
                return match
        return None

    def clues(self) -> str:
        """For the end of a message: what may explain the lack of a proper reply."""
        if not self._reply:
            return self.sharing() or " It sent nothing."
        return f" It sent {quoted(self._reply)}.{self.sharing()}"

    def sharing(self) -> str:
        """A sentence that names any other program on the port: it may take parts of replies."""
        programs = other_programs(self._device) if self._device else []
        if not programs:
            return ""
        return (
            f" The port is in use by another program, {' and '.join(programs)}, which may be "
            "taking the replies: close it."
        )

    def _read(self, at_least: int) -> bytes:
        with self._in_use() as port:
            data = port.read(max(port.in_waiting, at_least))
        if len(self._reply) <= QUOTED_LENGTH:
            self._reply += data[: QUOTED_LENGTH + 1]
        return data

    def _open(self) -> Port:
        given = self.settings
        return open_port(
            given.address, given.baud_rate, given.timeout, dtr=given.dtr, rts=given.rts
        )

    @contextmanager
    def _in_use(self) -> Iterator[Port]:
        try:
            if self._port is None:
                raise serial.PortNotOpenError
            yield self._port
        except OSError as error:  # SerialException is one
            self.close()
            raise TransientError(self._explained(error)) from error

    def _explained(self, error: OSError) -> str:
        if isinstance(error, serial.SerialTimeoutException):
            return f"{self.name} takes no data. Restart it, and check its address."
        if scheme_of(self.settings.address) == "udp":
            return (
                f"{self.name} can't be reached ({error}). Check the address, and that its server "
                "is running."
            )
        remedy = " Check its cable and its supply."
        if "multiple access" in str(error):  # pyserial can't tell a second reader from an unplug
            remedy += " Close any other program that reads the port."
        return f"{self.name} was disconnected ({error}).{self.sharing() or remedy}"
