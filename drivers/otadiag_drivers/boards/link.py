"""A byte stream to a board, with deadlines, that can be reopened once lost."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import serial
from pydantic import AfterValidator, Field

from otadiag.errors import BenchError, TransientError
from otadiag.plugin import Duration, Settings
from otadiag_drivers.boards.ports import Port, checked_address, open_port

COMEBACK_SECONDS = 2.0  # beyond the time-out, for a board to boot or a USB port to reappear
REOPEN_PAUSE = 0.1
KEPT_BYTES = 4096  # of a board that babbles
BITS_A_BYTE = 10  # 8N1


class LinkSettings(Settings):
    address: Annotated[str, AfterValidator(checked_address)]
    baud_rate: int = Field(115200, ge=50, le=100_000_000)
    timeout: Duration = Field(1.0, gt=0, le=600)


class Link:
    """Any failure of the port closes it and raises `TransientError`."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self.name = f"The board at {settings.address}"
        self._port: Port | None = self._open()
        self._unread = b""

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
        with self._in_use() as port:
            if port.write_timeout and port.write_timeout < 2 * self.wire_time(data):
                port.write_timeout = 2 * self.wire_time(data)  # a long frame on a slow line
            port.write(data)

    def take_waiting(self, whole: bytes = b"") -> bytes:
        """Whatever has come and is not yet read. If it ends in a part of `whole`, that stays."""
        with self._in_use() as port:
            taken = self._unread + port.read(port.in_waiting)
        beginnings = (whole[:length] for length in reversed(range(len(whole))))
        self._unread = next(filter(taken.endswith, beginnings), b"")
        return taken

    def read_through(self, wanted: re.Pattern[bytes], seconds: float) -> re.Match[bytes] | None:
        """Read up to the end of the first match. After a time-out the input is left unread."""
        deadline = time.monotonic() + seconds
        expired = False
        while not (match := wanted.search(self._unread)):
            if expired:
                return None
            expired = time.monotonic() > deadline  # look once more: we may have been the slow one
            with self._in_use() as port:
                self._unread = self._unread[-KEPT_BYTES:] + port.read(port.in_waiting or 1)
        self._unread = self._unread[match.end() :]
        return match

    def _open(self) -> Port:
        return open_port(self.settings.address, self.settings.baud_rate, self.settings.timeout)

    @contextmanager
    def _in_use(self) -> Iterator[Port]:
        try:
            if self._port is None:
                raise serial.PortNotOpenError
            yield self._port
        except OSError as error:  # SerialException is one
            self.close()
            raise TransientError(
                f"{self.name} was disconnected ({error}). Check its cable and its supply."
            ) from error
