import threading
from contextlib import contextmanager
from itertools import repeat

import numpy as np
import pytest

from otadiag.errors import BenchError, TransientError
from otadiag.model.devices import Bench
from otadiag.model.presets import ideal_panel
from otadiag.station.setup import load_setup
from otadiag_drivers.boards.framed import DRIVER
from otadiag_drivers.emulators.board import FramedBoardEmulator
from otadiag_drivers.emulators.server import LoopbackServer
from tests.drivers import benches
from tests.drivers.benches import EXAMPLES, mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, expect, patient

SMALL = ideal_panel(2, 1)
OFF, ON = np.zeros((1, 2), int), np.ones((1, 2), int)


@contextmanager
def example_bench(example, emulator, mishaps, timeout):
    setup = load_setup(EXAMPLES / f"{example}.yaml")
    unit = quiet_unit(setup.panel)
    with emulator(unit, mishaps) as board:
        changes = {
            "address": board.address,
            "timeout": timeout,
            "startup_time": AMPLE if board.banner else 0,
        }
        with DRIVER.open(setup.surface.settings.model_copy(update=changes), setup.panel) as surface:
            yield board, Bench(setup.panel, surface, unit)


def small_board(port, **settings):
    settings = {"encoding": "decimal", "suffix": "\n", "timeout": AMPLE, **settings}
    return DRIVER.open(DRIVER.settings(address=f"socket://127.0.0.1:{port}", **settings), SMALL)


@pytest.mark.parametrize("mishap", ["deaf", "no-ack", "garbled-ack", "late", "restart", "hang-up"])
@pytest.mark.parametrize(
    ("example", "emulator"),
    [("two-bit-board", benches.two_bit_board), ("dac-board", benches.dac_board)],
)
@patient
def test_no_mishap_pairs_a_reading_with_the_wrong_pattern(example, emulator, mishap, timeout):
    with example_bench(example, emulator, {3: mishap}, timeout) as (board, bench):
        patterns = random_patterns(bench.panel, 4)
        readings, retries = play(bench, patterns)
    assert retries
    assert mismatch(readings, board.unit, patterns) < 0.01


@patient
def test_an_unplugged_board_ends_the_run(timeout):
    with example_bench("dac-board", benches.dac_board, {3: "unplug"}, timeout) as (board, bench):
        with pytest.raises(BenchError, match=f"{board.address}.*failed 5 times"):
            play(bench, random_patterns(bench.panel, 4))
        expect(board.frames, 3)


class Scripted(LoopbackServer):
    """Answers each frame with the next of `replies`; a list is sent in parts, with pauses."""

    def __init__(self, *replies):
        super().__init__()
        self.replies, self.sent = list(replies), []

    def talk(self, rfile, send):
        while rfile.readline():
            for part in self.replies.pop(0):
                threading.Event().wait(0.02)
                self.sent.append(part)
                send(part)


@patient
def test_a_refusal_that_contains_the_ack_is_none(timeout):
    with (
        Scripted([b"NOK\n"]) as board,
        small_board(board.port, ack="OK", timeout=timeout) as surface,
    ):
        with pytest.raises(TransientError, match="did not acknowledge the pattern with 'OK'"):
            surface.apply(ON)
        expect(board.sent, [b"NOK\n"])


def test_an_ack_may_follow_an_echo_and_come_in_pieces():
    with (
        Scripted([b"1,1\r\nO", b"K"]) as board,
        small_board(board.port, ack="OK") as surface,
    ):
        surface.apply(ON)
        assert len(board.sent) == 2


@patient
def test_a_late_ack_is_not_taken_for_the_next_frames(timeout):
    script = Scripted([], [b"OK late\n", b"OK second\n"], [b"OK third\n"])
    with script as board, small_board(board.port, ack="OK", timeout=timeout) as surface:
        with pytest.raises(TransientError):
            surface.apply(ON)
        surface.apply(OFF)
        expect(board.sent[-1], b"OK second\n")
        surface.apply(ON)
        assert board.sent[-1] == b"OK third\n"


def test_an_ack_out_of_turn_spoils_the_reading():
    with Scripted([b"OK\nOK\n"]) as board, small_board(board.port, ack="OK") as surface:
        surface.apply(ON)
        with pytest.raises(TransientError, match="out of turn"):
            surface.verify()


@pytest.mark.parametrize("banner", ["READY", "none"])
@patient
def test_a_board_that_resets_on_opening_and_never_acks_gets_its_first_frame(banner, timeout):
    frames, got_one = [], threading.Event()

    def decode(frame):
        frames.append(frame)
        got_one.set()

    board = FramedBoardEmulator(
        quiet_unit(SMALL), decode, banner=b"READY", resets_on_open=True, boot_time=0.02
    )
    wait = AMPLE if banner == "READY" else timeout
    with board, small_board(board.port, ack="none", banner=banner, startup_time=wait) as surface:
        surface.apply(ON)
        surface.verify()
        expect(got_one.wait(timeout), True)
    assert frames == [b"1,1\n"]


def test_a_banner_that_comes_in_pieces_still_spoils_the_reading():
    script = Scripted([b"OK\nREA"], [b"DY\nOK\n"])
    with script as board, small_board(board.port, ack="OK", banner="READY") as surface:
        surface.apply(ON)
        with pytest.raises(TransientError, match="restarted"):
            surface.verify()


@pytest.mark.parametrize(
    ("mishap", "cause"), [("restart", "restarted"), ("hang-up", "disconnected")]
)
def test_without_an_ack_a_mishap_that_shows_late_ends_the_run(mishap, cause):
    unit = quiet_unit(SMALL)
    board = FramedBoardEmulator(unit, lambda _: ON, {2: mishap}, banner=b"READY", boot_time=None)
    with board, small_board(board.port, banner="READY") as surface:
        with pytest.raises(BenchError, match=f"{cause}.*may have missed earlier") as failure:
            play(Bench(SMALL, surface, unit), repeat(ON, 100_000))
        assert not isinstance(failure.value, TransientError)
        assert len(play(Bench(SMALL, surface, unit), [ON])[0]) == 1  # the next run is unharmed
