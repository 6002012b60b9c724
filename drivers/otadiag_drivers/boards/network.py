"""Network links that behave as serial ports do, and never wait without end."""

import select
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from serial import rfc2217
from serial.urlhandler import protocol_socket

from otadiag.errors import ConfigError

CHUNK = 2**16
MAX_DATAGRAM = 65_507
MAX_BACKLOG = 64  # datagrams read at one go, so that a flood ends the wait too


class PromptSocket(protocol_socket.Serial):
    """pyserial's socket, but it holds no frame back, reads in bulk and closes without a pause."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def reset_input_buffer(self) -> None:
        """A new connection has no old input, and pyserial would read a flood for ever."""

    @property
    def in_waiting(self) -> int:
        try:
            # At the stream's end, claim a byte: reading it then reports the hang-up.
            return len(self._socket.recv(CHUNK, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


class SerialServerPort(rfc2217.Serial):
    """pyserial's RFC 2217 client, made safe against a peer that floods it or is no such server."""

    def reset_input_buffer(self) -> None:
        self.rfc2217_send_purge(rfc2217.PURGE_RECEIVE_BUFFER)
        self.read(self.in_waiting)

    def _telnet_read_loop(self) -> None:
        # Its thread would print a traceback. The next read reports that it has ended.
        with suppress(Exception):
            super()._telnet_read_loop()  # type: ignore[misc]


class DatagramPort:
    """UDP. Each write is one datagram, and only those from the board's own port are read."""

    write_timeout: float | None = None

    def __init__(self, url: str, timeout: float) -> None:
        place = urlsplit(url)
        found = socket.getaddrinfo(place.hostname, place.port, type=socket.SOCK_DGRAM)
        # No handshake shows which address works, and few boards have IPv6.
        family, kind, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._socket, self._timeout = socket.socket(family, kind), timeout
        self._unread = b""
        try:
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, CHUNK)  # macOS has 9 kB
            self._socket.connect(address)
        except OSError:
            self.close()
            raise

    @property
    def in_waiting(self) -> int:
        with suppress(BlockingIOError):
            for _ in range(MAX_BACKLOG):
                self._unread += self._socket.recv(CHUNK)
        return len(self._unread)

    def read(self, size: int) -> bytes:
        if size and not self._unread and select.select([self._socket], [], [], self._timeout)[0]:
            size = min(size, self.in_waiting)
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def write(self, data: bytes) -> None:
        if len(data) > MAX_DATAGRAM:
            raise ConfigError(
                f"A frame of {len(data):,} bytes does not fit in a UDP datagram. Use socket://, "
                "or `encoding: packed`."
            )
        self._socket.send(data)

    def close(self) -> None:
        self._socket.close()
