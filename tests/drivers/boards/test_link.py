"""Boards that are missing, silent or babbling, and the control lines."""

import socket
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from serial import rfc2217, serial_for_url

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.plugin import find_driver
from otadiag_drivers.boards import link, network
from otadiag_drivers.boards.link import Link, LinkSettings
from otadiag_drivers.emulators.datagrams import datagram_port
from otadiag_drivers.emulators.server import LoopbackServer
from otadiag_drivers.emulators.terminal import pseudo_terminal
from tests.drivers.benches import play, quiet_unit
from tests.drivers.patience import AMPLE, patient

RELAYS = {"socket": None, "udp": datagram_port}
if sys.platform != "win32":
    RELAYS["pty"] = pseudo_terminal
BOARDS = {
    "opensourceris": ("opensourceris", {}),
    "frame": (
        "frame",
        {"encoding": "hex", "ack": "OK" * 999, "banner": "UP", "startup_time": 0.01},
    ),
    "json": ("frame", {"encoding": "hex", "ack": {"ok": True}}),
}
BABBLE = {"silent": (b"", 0.005), "trickle": (b"?", 0.005), "flood": (b"\xfe{x" * 999, 0)}
old_threading = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")


class Babbler(LoopbackServer):
    def __init__(self, data, pause):
        super().__init__()
        self.data, self.pause, self.address = data, pause, f"socket://127.0.0.1:{self.port}"

    def talk(self, rfile, send):
        while self.data:
            send(self.data)
            time.sleep(self.pause)
        rfile.read()


def failure_of(board, address):
    name, settings = BOARDS[board]
    driver = find_driver("surface", name)
    settings = driver.settings(address=address, timeout=0.01, baud_rate=10**7, **settings)
    with pytest.raises(BenchError) as failure, driver.open(settings, PANEL) as surface:
        play(Bench(PANEL, surface, quiet_unit(PANEL)), [np.zeros(PANEL.shape, int)])
    assert not isinstance(failure.value, TransientError)
    assert f"board at {address}" in str(failure.value)
    assert "check" in str(failure.value).lower()
    assert len(str(failure.value)) < 500
    return str(failure.value)


@pytest.fixture(autouse=True)
def no_comeback(monkeypatch):
    monkeypatch.setattr(link, "COMEBACK_SECONDS", 0)
    monkeypatch.setattr(link, "REOPEN_PAUSE", 0.001)


@pytest.mark.parametrize("over", RELAYS)
@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("babble", BABBLE)
def test_a_board_that_never_answers_ends_the_run_in_its_name(babble, board, over):
    with ExitStack() as stack:
        server = stack.enter_context(Babbler(*BABBLE[babble]))
        address = stack.enter_context(RELAYS[over](server)) if RELAYS[over] else server.address
        assert "It sent" in failure_of(board, address)


def test_a_board_that_acknowledges_without_end_does_too():
    with Babbler(b'{"ok":true}\n' * 99, 0) as server:
        failure_of("json", server.address)


@pytest.mark.parametrize("board", BOARDS)
def test_a_udp_port_where_nothing_listens_does_too(board):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        deaf.connect(deaf.getsockname())  # it keeps the port, and refuses everyone else
        failure_of(board, f"udp://127.0.0.1:{deaf.getsockname()[1]}")


@patient
def test_what_came_in_place_of_a_reply_is_quoted_and_cut_short(timeout):
    with Babbler(b"ERR " * 99, 0.001) as server:
        line = Link(LinkSettings(address=server.address))
        b"".join(line.arrivals(timeout))
        line.close()
    if not line.clues().startswith(" It sent 'ERR ERR"):
        raise BenchError("nothing came in time")
    assert line.clues().endswith("...'.")
    assert len(line.clues()) < 80


def test_a_peer_that_reads_nothing_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        address = f"socket://127.0.0.1:{deaf.getsockname()[1]}"
        line = Link(LinkSettings(address=address, timeout=0.05, baud_rate=10**8))
        with pytest.raises(TransientError, match="takes no data"):
            any(line.send(bytes(2**16)) for _ in range(2**14))


def test_a_frame_is_one_datagram_or_is_refused():
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        board.bind(("127.0.0.1", 0))
        board.settimeout(AMPLE)
        line = Link(LinkSettings(address=f"UDP://localhost:{board.getsockname()[1]}"))
        line.send(bytes(5000))
        assert board.recv(network.CHUNK) == bytes(5000)
        with pytest.raises(ConfigError, match="does not fit in a UDP datagram"):
            line.send(bytes(network.MAX_DATAGRAM + 1))
        line.close()


class SerialServer(LoopbackServer):
    """pyserial's own RFC 2217 server, which notes each state of its lines."""

    def __init__(self):
        super().__init__()
        self.lines = set()

    def talk(self, rfile, send):
        port, self.send = serial_for_url("loop://"), send
        port.dtr = port.rts = False
        telnet = rfc2217.PortManager(port, SimpleNamespace(write=send))
        while chunk := rfile.read(1):
            self.lines.add((port.dtr, port.rts))
            list(telnet.filter(chunk))


@old_threading
@pytest.mark.parametrize(
    ("settings", "lines"),
    [
        ({}, {(False, False), (True, False), (True, True)}),
        ({"dtr": False}, {(False, False), (False, True)}),
        ({"dtr": False, "rts": False}, {(False, False)}),
    ],
)
def test_a_released_line_is_never_asserted(settings, lines):
    with SerialServer() as server:
        Link(LinkSettings(address=f"rfc2217://127.0.0.1:{server.port}", **settings)).close()
    assert server.lines == lines


@old_threading
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_serial_server_that_breaks_its_protocol_gives_no_traceback():
    with SerialServer() as server:
        line = Link(LinkSettings(address=f"rfc2217://127.0.0.1:{server.port}"))
        server.send(rfc2217.IAC + rfc2217.SE)
        with pytest.raises(TransientError, match="disconnected"):
            b"".join(line.arrivals(AMPLE))
