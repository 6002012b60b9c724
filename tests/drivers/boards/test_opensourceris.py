import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from serial import rfc2217, serial_for_url

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.model.presets import ideal_panel
from otadiag.session.orchestrator import MAX_ATTEMPTS
from otadiag_drivers.boards import link, ports
from otadiag_drivers.boards.opensourceris import DRIVER
from otadiag_drivers.emulators.board import FramedBoardEmulator, OpenSourceRisEmulator
from otadiag_drivers.emulators.datagrams import datagram_port
from otadiag_drivers.emulators.server import LoopbackServer
from otadiag_drivers.emulators.terminal import pseudo_terminal
from tests.drivers.benches import mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, expect, patient

LINKS = ["socket", "udp"] + ["pty"] * (sys.platform != "win32")
PATTERNS = random_patterns(PANEL, 5)
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals.")


def opened(address, timeout=AMPLE, panel=PANEL, **settings):
    return DRIVER.open(DRIVER.settings(address=address, timeout=timeout, **settings), panel)


@contextmanager
def emulated(mishaps=None, over="socket", boot_time=0.02, timeout=AMPLE):
    with ExitStack() as stack:
        board = OpenSourceRisEmulator(quiet_unit(PANEL), mishaps, boot_time=boot_time)
        stack.enter_context(board)
        relay = {"pty": pseudo_terminal, "udp": datagram_port}.get(over)
        address = stack.enter_context(relay(board)) if relay else board.address
        surface = stack.enter_context(opened(address, timeout))
        yield board, Bench(PANEL, surface, board.unit)


class Transcript(LoopbackServer):
    def __init__(self, *exchanges):
        super().__init__()
        self.left, self.address = list(exchanges), f"socket://127.0.0.1:{self.port}"

    def talk(self, rfile, send):
        while self.left and rfile.readline() == self.left[0][0]:
            send(self.left.pop(0)[1])
        rfile.peek(1)


GREETING = (b"\n", b""), (b"?SerialNo\n", b"#SerNo:  12\n")
OPENING = *GREETING, (b"\n", b""), (b"?Pattern\n", b"#0X" + b"0" * 64 + b"\n")
LEFT_HALF = np.tile(np.arange(16) < 8, (16, 1)).astype(int)
SET_LEFT_HALF = b"!0x" + b"FF00" * 16 + b"\n"
LEFT_HALF_HELD = b"?Pattern\n", b"#0X" + b"FF00" * 16 + b"\n"


def test_every_byte_is_as_the_firmware_documents():
    corner = PANEL.mask([(16, 1)]).astype(int)
    exchanges = (
        *OPENING,
        (SET_LEFT_HALF, b"#OK\n"),
        LEFT_HALF_HELD,
        (b"!0x0001" + b"0000" * 15 + b"\n", b"#OK\n"),
        (b"?Vext\n", b"#09.14 V\n"),
    )
    with Transcript(*exchanges) as board, opened(board.address) as surface:
        surface.apply(LEFT_HALF)
        surface.verify()
        surface.apply(corner)
        assert surface.supply_voltage() == 9.14
        assert surface.identity.serial == "12"
    assert not board.left


@patient
def test_a_stale_ok_does_not_pass_for_the_next_patterns(timeout):
    all_off = b"!0x" + b"0" * 64 + b"\n"
    exchanges = (*OPENING, (SET_LEFT_HALF, b""), *GREETING, (all_off, b"#OK\n"), LEFT_HALF_HELD)
    with Transcript(*exchanges) as board, opened(board.address, timeout) as surface:
        with pytest.raises(TransientError, match="did not acknowledge"):
            surface.apply(LEFT_HALF)
        with pytest.raises(TransientError, match="lost its pattern"):
            surface.apply(0 * LEFT_HALF)


@pytest.mark.parametrize("over", LINKS)
@pytest.mark.parametrize(
    ("mishap", "cost"),
    [("deaf", 1), ("no-ack", 1), ("garbled-ack", 1), ("noise", 0), ("late", 1), ("restart", 1)],
)
@patient
def test_a_mishap_costs_at_most_one_retry(mishap, cost, over, timeout):
    with emulated({3: mishap}, over, timeout=timeout) as (board, bench):
        readings, retries = play(bench, PATTERNS)
    assert mismatch(readings, board.unit, PATTERNS) < 0.01
    expect([retry.device for retry in retries], ["surface"] * cost)


def test_a_dropped_connection_is_reopened():
    with emulated({3: "hang-up"}) as (board, bench):
        readings, [retry] = play(bench, PATTERNS)
    assert "disconnected" in retry.cause
    assert mismatch(readings, board.unit, PATTERNS) < 0.01


@patient
def test_a_boot_longer_than_the_timeout_still_costs_one_retry(timeout):
    with emulated({3: "restart"}, boot_time=1.5 * timeout, timeout=timeout) as (board, bench):
        readings, retries = play(bench, PATTERNS)
    assert mismatch(readings, board.unit, PATTERNS) < 0.01
    expect(len(retries), 1)


def test_a_restart_is_noticed_even_if_the_pattern_is_all_off():
    with emulated({1: "restart"}, boot_time=0) as (_, bench):
        bench.surface.apply(0 * LEFT_HALF)
        with pytest.raises(TransientError, match="restarted"):
            bench.surface.verify()


@pytest.mark.parametrize("over", LINKS)
@patient
def test_an_unplugged_board_ends_the_run_in_its_name(over, monkeypatch, timeout):
    monkeypatch.setattr(link, "COMEBACK_SECONDS", 0.2)
    with (
        emulated({3: "unplug"}, over, timeout=timeout) as (_, bench),
        pytest.raises(BenchError) as failure,
    ):
        play(bench, PATTERNS)
    assert not isinstance(failure.value, TransientError)
    assert f"board at {bench.surface.identity.address}" in str(failure.value)
    assert "another kind of board" not in str(failure.value)


def test_a_serial_server_has_time_to_get_its_board_back():
    with emulated({3: "hang-up"}) as (board, bench):
        refusals, talk = iter(range(MAX_ATTEMPTS)), board.talk
        board.talk = lambda *ends: next(refusals, None) is None and talk(*ends)
        readings, retries = play(bench, PATTERNS)
    assert len(retries) == 1
    assert mismatch(readings, board.unit, PATTERNS) < 0.01


def test_another_unit_can_not_take_over_a_run():
    with emulated({2: "hang-up"}) as (board, bench):
        board.unit.serial = 99
        with pytest.raises(BenchError, match="not the one that the run began with"):
            play(bench, PATTERNS)


@needs_pty
def test_a_busy_port_is_told_so():
    with emulated(over="pty") as (_, bench), pytest.raises(BenchError, match="is busy"):
        opened(bench.surface.identity.address).__enter__()


@needs_pty
def test_a_port_named_by_usb_is_looked_up_at_each_opening(monkeypatch):
    for serial in (4, 5):
        unit = quiet_unit(PANEL)
        unit.serial = serial
        with OpenSourceRisEmulator(unit) as board, pseudo_terminal(board) as path:
            monkeypatch.setattr(ports, "find_usb_port", {"Open Source RIS": path}.get)
            with opened("usb:Open Source RIS") as surface:
                assert surface.identity.serial == str(serial)


class SerialServer(LoopbackServer):
    """A board behind pyserial's own RFC 2217 server."""

    def talk(self, rfile, send):
        telnet = rfc2217.PortManager(serial_for_url("loop://"), SimpleNamespace(write=send))
        line = b""
        while chunk := rfile.read1():
            for byte in telnet.filter(chunk):
                line += byte
                if byte == b"\n":
                    send({**dict(OPENING), SET_LEFT_HALF: b"#OK\n"}[line])
                    line, self.last_line = b"", line


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_a_board_behind_a_serial_server():
    with SerialServer() as server, opened(f"rfc2217://127.0.0.1:{server.port}") as surface:
        surface.apply(LEFT_HALF)
    assert server.last_line == SET_LEFT_HALF


def test_another_kind_of_board_is_not_taken_for_one(monkeypatch):
    monkeypatch.setattr(link, "COMEBACK_SECONDS", 0)
    mute = FramedBoardEmulator(quiet_unit(PANEL), lambda frame: None)
    with mute, pytest.raises(BenchError, match="does not answer as an OpenSourceRIS"):
        opened(mute.address, timeout=0.05).__enter__()


@pytest.mark.parametrize("panel", [ideal_panel(32, 8), ideal_panel(16, 16, states=4)])
def test_another_panel_is_refused_before_the_port_is_touched(panel):
    with pytest.raises(ConfigError, match="has 16x16 elements"):
        DRIVER.open(DRIVER.settings(address="no-such-port"), panel).__enter__()


def test_an_ok_that_comes_after_a_stray_one_spoils_the_reading():
    query, held = LEFT_HALF_HELD
    exchanges = (*OPENING, (SET_LEFT_HALF, b"#OK\n"), (query, b"#OK\n" + held))
    with Transcript(*exchanges) as board, opened(board.address) as surface:
        surface.apply(LEFT_HALF)
        with pytest.raises(TransientError, match="out of turn"):
            surface.verify()


@pytest.mark.parametrize("digits", [b"800000001", b"8000000010"])
def test_a_look_alike_of_36_elements_gets_as_many_digits_as_it_holds(digits):
    panel = ideal_panel(6, 6)
    exchanges = (
        *OPENING[:-1],
        (b"?Pattern\n", b"#0x" + b"f" * len(digits) + b"\r\n"),
        (b"!0x" + digits + b"\n", b"#OK\r\n"),
    )
    with Transcript(*exchanges) as board, opened(board.address, panel=panel) as surface:
        surface.apply(panel.mask([(1, 1), (6, 6)]))
    assert not board.left


@pytest.mark.parametrize(("built", "described"), [((12, 10), (16, 16)), ((16, 16), (32, 16))])
def test_a_board_of_another_size_than_the_panel_is_told_so(built, described):
    told = f"holds {np.prod(built)} bits, but the panel has {described[0]}x{described[1]}"
    with (
        OpenSourceRisEmulator(quiet_unit(ideal_panel(*built))) as board,
        pytest.raises(BenchError, match=told),
    ):
        opened(board.address, panel=ideal_panel(*described)).__enter__()


def lacking(query):
    board = OpenSourceRisEmulator(quiet_unit(PANEL))
    obey = board.obey
    board.obey = lambda message, send: None if message.startswith(query) else obey(message, send)
    return board


@pytest.mark.parametrize(
    ("query", "told"),
    [(b"?SerialNo", "as firmware 1.0 does.*Update"), (b"?Pattern", "use the driver `frame`")],
)
@patient
def test_firmware_that_lacks_a_query_is_named(query, told, monkeypatch, timeout):
    monkeypatch.setattr(link, "COMEBACK_SECONDS", 0)
    with lacking(query) as board, pytest.raises(BenchError, match=told):
        opened(board.address, timeout).__enter__()


def test_a_look_alike_needs_no_serial_number():
    with lacking(b"?SerialNo") as board, opened(board.address, has_serial_number=False) as surface:
        readings, _ = play(Bench(PANEL, surface, board.unit), PATTERNS)
    assert mismatch(readings, board.unit, PATTERNS) < 0.01


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux shows who has a port open.")
def test_another_program_on_the_port_is_named(monkeypatch):
    monkeypatch.setattr(link, "COMEBACK_SECONDS", 0)
    with lacking(b"") as board, pseudo_terminal(board) as path:
        holder = [sys.executable, "-c", f"port = open({path!r}); print(flush=True); input()"]
        with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
            try:
                other.stdout.readline()
                with pytest.raises(BenchError, match=f"another program.*process {other.pid}"):
                    opened(path, timeout=0.05).__enter__()
            finally:
                other.kill()
