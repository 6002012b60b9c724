"""Keeping step with a framed board. The board and the clock are models, so nothing here waits."""

from types import SimpleNamespace

import numpy as np
import pytest

from otadiag.errors import BenchError
from otadiag.model.devices import Bench
from otadiag.model.presets import ideal_panel
from otadiag_drivers.boards import controller, link
from otadiag_drivers.boards.framed import DRIVER
from tests.drivers.benches import play

PANEL = ideal_panel(8, 1)
PATTERNS = np.unpackbits(np.arange(1, 41, dtype=np.uint8)[:, None, None], axis=2)
LATCH = 0.08


class SlowBoard:
    """Port, clock and receiver in one. `strays` maps a frame to when a surplus OK follows it."""

    write_timeout = None

    def __init__(self, strays=(), latch=LATCH, reading_time=0.002, drops_first=0):
        self.strays, self.latch, self.reading_time = dict(strays), latch, reading_time
        self.drops_first, self.frames, self.openings = drops_first, 0, 0
        self.now, self.acks, self.latched = 0.0, [], [(0.0, 0)]

    def open(self, *arguments, **options):
        self.openings += 1
        self.to_drop = self.drops_first
        return self

    def close(self):
        pass

    def sleep(self, seconds):
        self.now += seconds + 1e-9

    def write(self, frame):
        self.frames += 1
        self.to_drop -= 1
        if self.to_drop < 0:
            done = max(self.now, self.latched[-1][0]) + self.latch
            self.latched.append((done, frame[0]))
            self.acks.append(done)
        if self.frames in self.strays:
            self.acks.append(self.now + self.strays[self.frames])

    @property
    def in_waiting(self):
        return sum(due <= self.now for due in self.acks)

    def read(self, size):
        if size and not self.in_waiting:
            self.now = min([*self.acks, self.now + link.POLL_SECONDS])
        count = min(size, self.in_waiting)
        self.acks = sorted(self.acks)[count:]
        return b"OK\n" * count

    def measure(self):
        """The pattern that was latched as the reading began."""
        held = [code for since, code in self.latched if since <= self.now][-1]
        self.sleep(self.reading_time)
        return [complex(held)]


@pytest.fixture
def run(monkeypatch):
    def run(board, patterns=PATTERNS, suffix="\n"):
        clock = SimpleNamespace(monotonic=lambda: board.now, sleep=board.sleep)
        for module in (link, controller):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(link, "open_port", board.open)
        settings = DRIVER.settings(
            address="socket://model:1", encoding="packed", suffix=suffix, ack="OK"
        )
        with DRIVER.open(settings, PANEL) as surface:
            bench = Bench(PANEL, surface, SimpleNamespace(read=board.measure))
            readings, retries = play(bench, patterns)
        assert readings.real.ravel().tolist() == np.packbits(patterns).tolist()
        return retries

    return run


def test_keeping_step_costs_a_sound_board_little_time(run):
    board = SlowBoard()
    assert not run(board)
    needed = len(PATTERNS) * (2 * LATCH + board.reading_time)
    assert board.now - needed < 9 * LATCH  # the second frame's check, and two spot checks


@pytest.mark.parametrize("reading_time", [0.002, 0.03, 0.2])
@pytest.mark.parametrize("frame", [1, 2, 3, 4, 11, 12])
def test_no_stray_ack_pairs_a_reading_with_the_wrong_pattern(run, frame, reading_time):
    for share in (0, 0.3, 0.55, 0.65, 0.9, 1.2):
        board = SlowBoard({frame: share * LATCH}, reading_time=reading_time)
        assert len(run(board, PATTERNS[:9])) == 1


@pytest.mark.parametrize("frames", [(1, 2), (1, 3), (5, 6, 7), (5, 8, 9)])
def test_nor_do_several(run, frames):
    assert run(SlowBoard(dict.fromkeys(frames, 0.01)), PATTERNS[:9])


def test_a_step_that_was_lost_unseen_ends_the_run(run, monkeypatch):
    monkeypatch.setattr(controller, "EARLY", 0)
    with pytest.raises(BenchError, match=r"out of turn.*Earlier patterns"):
        run(SlowBoard({9: 0}))


@pytest.mark.parametrize("latch", [1.2, 2.5, 3.5])
def test_a_board_slower_than_the_timeout_ends_the_run(run, latch):
    with pytest.raises(BenchError, match=r"did not acknowledge.*timeout"):
        run(SlowBoard(latch=latch))


@pytest.mark.parametrize("dropped", [1, 2])
def test_a_frame_is_sent_again_before_the_port_is_reopened(run, dropped):
    board = SlowBoard(drops_first=dropped)
    assert (len(run(board, PATTERNS[:2])), board.openings) == (dropped, 1)


def test_a_board_that_counts_bytes_is_reset_first_as_it_may_hold_half_a_frame(run):
    board = SlowBoard(drops_first=1)
    assert (len(run(board, PATTERNS[:2], suffix="")), board.openings) == (2, 2)
