"""A TCP server that only this machine can reach."""

import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from io import BufferedReader
from typing import Self

HOST = "127.0.0.1"

Send = Callable[[bytes], object]


class LoopbackServer(ABC):
    """Takes a free `port` when made, and serves inside `with`, one thread to a client."""

    def __init__(self) -> None:
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self.plugged = True  # once false, every client is hung up on
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._closed = False
        self._acceptor = threading.Thread(target=self._accept, daemon=True)

    @abstractmethod
    def talk(self, rfile: BufferedReader, send: Send) -> None:
        """Serve one client. Returning hangs up."""

    def __enter__(self) -> Self:
        self._acceptor.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def hang_up(self) -> None:
        """Drop every client, as a pulled cable would."""
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._closed = True
        if self._acceptor.is_alive():
            socket.create_connection((HOST, self.port)).close()  # wakes accept() on any platform
            self._acceptor.join()
        self._listener.close()
        self.hang_up()
        for thread in list(self._clients.values()):
            thread.join()

    def _accept(self) -> None:
        while not self._closed:
            with suppress(ConnectionError):
                client, _ = self._listener.accept()
                thread = threading.Thread(target=self._serve, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _serve(self, client: socket.socket) -> None:
        try:
            with suppress(OSError), client, client.makefile("rb") as rfile:  # the client may leave
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.talk(rfile, client.sendall)
        finally:
            del self._clients[client]
