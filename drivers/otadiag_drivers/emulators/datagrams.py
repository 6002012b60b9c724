"""An emulator behind a UDP port that only this machine can reach."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from otadiag_drivers.boards.network import CHUNK
from otadiag_drivers.emulators.server import HOST, LoopbackServer

POLL_SECONDS = 0.05


@contextmanager
def datagram_port(server: LoopbackServer) -> Iterator[str]:
    """Yield the udp:// address. Replies go to whoever sent the last datagram."""
    closed = threading.Event()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as port:
        port.bind((HOST, 0))
        relay = threading.Thread(target=_relay, args=(port, server, closed), daemon=True)
        relay.start()
        try:
            yield f"udp://{HOST}:{port.getsockname()[1]}"
        finally:
            closed.set()
            relay.join()


def _relay(port: socket.socket, server: LoopbackServer, closed: threading.Event) -> None:
    host = None
    while server.plugged and not closed.is_set():  # the server may hang up, but UDP goes on
        with suppress(OSError), socket.create_connection((HOST, server.port)) as cable:
            cable.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not closed.is_set():
                ready = select.select([port, cable], [], [], POLL_SECONDS)[0]
                if cable in ready:
                    if not (reply := cable.recv(CHUNK)):
                        break
                    if host:
                        port.sendto(reply, host)
                elif ready:
                    datagram, host = port.recvfrom(CHUNK)
                    cable.sendall(datagram)
