"""An emulator on a pseudo-terminal, so that it is opened as a real serial port is."""

import os
import select
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from otadiag.errors import UsageError
from otadiag_drivers.emulators.server import HOST, LoopbackServer

CHUNK = 4096


@contextmanager
def pseudo_terminal(server: LoopbackServer) -> Iterator[str]:
    """Yield the port's path. When the server hangs up, the port vanishes, as if unplugged."""
    if sys.platform == "win32":
        raise UsageError("Windows has no pseudo-terminals. Use the board's socket:// address.")
    else:
        import tty

        ours, theirs = os.openpty()  # holding their end open too lets clients come and go
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        with socket.create_connection((HOST, server.port)) as cable:
            cable.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            path = os.ttyname(theirs)
            relay = threading.Thread(target=_relay, args=(ours, theirs, cable), daemon=True)
            relay.start()
            try:
                yield path
            finally:
                with suppress(OSError):
                    cable.shutdown(socket.SHUT_RDWR)
                relay.join()


def _relay(ours: int, theirs: int, cable: socket.socket) -> None:
    with suppress(OSError):
        while True:
            if ours in select.select([ours, cable.fileno()], [], [])[0]:
                cable.sendall(os.read(ours, CHUNK))
            elif reply := cable.recv(CHUNK):
                with suppress(BlockingIOError):  # a port that nobody reads overflows
                    os.write(ours, reply)
            else:
                break
    os.close(ours)
    os.close(theirs)
