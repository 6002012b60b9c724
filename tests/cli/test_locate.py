import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import otadiag
from otadiag.cli import main
from otadiag.errors import BenchError
from otadiag.events import Started
from otadiag.model.panel import elements_of
from otadiag.model.presets import OPEN_SOURCE_RIS, ideal_panel
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from otadiag.storage.record import record_failure
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from tests.simulated import SMALL_BOARD


class WatchedUnit(SimulatedUnit):
    def __init__(self, panel):
        self.shown, self.was_lit = [], threading.Event()
        super().__init__(lab_scene(panel=panel))

    def apply(self, states):
        super().apply(states)
        if states.any():
            self.shown.append(elements_of(states != 0))
            self.was_lit.set()


@pytest.fixture
def board():
    with OpenSourceRisEmulator(WatchedUnit(OPEN_SOURCE_RIS)) as board:
        yield board


@pytest.fixture
def small_board():
    Path("otadiag.yaml").write_text("panel: {preset: opensourceris, columns: 8, rows: 8}")
    with OpenSourceRisEmulator(WatchedUnit(SMALL_BOARD)) as board:
        yield board


def recorded(faults, panel=SMALL_BOARD):
    unit = SimulatedUnit(lab_scene(panel=panel), faults)
    otadiag.diagnose(unit.bench(), record="run.jsonl")
    return unit.faults.defective


def test_elements_are_lit_without_any_receiver(board, capsys):
    assert main(["locate", "--irs", board.address, "1,1", "14,3", "--seconds", "0"]) == 0
    assert board.unit.shown == [[(1, 1), (14, 3)]]
    assert not board.unit.states.any()
    assert "Column 14, row 3: on the solder side, number 3 from the left" in capsys.readouterr().out


def test_a_records_faults_are_lit(small_board):
    board, defective = small_board, recorded("scattered")
    assert main(["locate", "--irs", board.address, "run.jsonl", "--seconds", "0"]) == 0
    assert board.unit.shown == [defective]


def test_a_healthy_units_record_lights_nothing(small_board, capsys):
    board = small_board
    recorded("none")
    assert main(["locate", "--irs", board.address, "run.jsonl"]) == 0
    assert "no defective" in capsys.readouterr().out
    assert not board.frames


@pytest.mark.parametrize(
    ("prepare", "words"),
    [
        (lambda: recorded("single", panel=ideal_panel(6, 6)), "6x6"),
        (lambda: record_failure("run.jsonl", Started(command="diagnose"), BenchError()), "verdict"),
        (lambda: Path("run.jsonl").write_text("hello"), "not an otadiag record"),
    ],
)
def test_a_record_that_does_not_serve_is_refused(board, capsys, prepare, words):
    prepare()
    assert main(["locate", "--irs", board.address, "run.jsonl"]) == 2
    assert words in capsys.readouterr().err
    assert not board.frames


@pytest.mark.parametrize("seconds", ["-1", "nan", "inf"])
def test_an_impossible_time_is_refused(seconds):
    assert main(["locate", "--sim", "1,1", "--seconds", seconds]) == 2


@pytest.mark.parametrize(("stop", "exit_code"), [("enter", 0), ("terminate", 143)])
def test_it_waits_for_enter_or_a_signal_and_ends_all_off(board, stop, exit_code):
    if stop == "terminate" and sys.platform == "win32":
        pytest.skip("Windows has no SIGTERM to send.")
    command = [sys.executable, "-m", "otadiag", "locate", "--irs", board.address, "2,1", "--blink"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        assert board.unit.was_lit.wait(60)
        assert process.poll() is None
        if stop == "enter":
            process.stdin.write(b"\r\n")
            process.stdin.flush()
        else:
            process.send_signal(signal.SIGTERM)
        assert process.wait(60) == exit_code
    assert not board.unit.states.any()


def test_a_state_is_named_and_one_that_the_panel_lacks_is_refused(capsys):
    assert main(["locate", "1,1", "--sim", "--seconds", "0", "--state", "0"]) == 0
    assert "in state 0; the rest are in state 1" in capsys.readouterr().out
    assert main(["locate", "1,1", "--sim", "--state", "2"]) == 2
    assert "from 0 to 1" in capsys.readouterr().err
