from functools import partial

import pytest

from otadiag import api
from otadiag.cli import main
from otadiag.cli.commands import demo
from tests.cli.running import otadiag, records
from tests.simulated import SMALL_BOARD


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr("otadiag.sim.scene.OPEN_SOURCE_RIS", SMALL_BOARD)


def test_the_demo_shows_planted_beside_found():
    finished = otadiag("demo")
    assert finished.code == 0
    rows = [
        line for line in finished.out.splitlines() if line[:2].strip().isdigit() and "." in line
    ]
    assert any("X" in row for row in rows)
    assert all(row[:40].split() == row[40:].split() for row in rows[:16])
    for expected in ("(0-: ", ", 0+: ", "Found by bayes", "Counted apart", "simulated"):
        assert expected in finished.out
    assert finished.out.endswith("Planted and found agree.\n")
    assert len(records()) == 1


@pytest.mark.parametrize("fault", ["scattered", "none"])
def test_other_methods_faults_and_seeds(small, fault):
    finished = otadiag("demo", "--method", "auto", "--fault", fault, "--seed", 3, "--json")
    summary = finished.json
    assert (finished.code, summary["agree"], summary["method"]) == (0, True, "auto")
    assert summary["planted"] == summary["defective"]
    assert bool(summary["planted"]) == (fault != "none")
    assert summary["calibration_slots"] > SMALL_BOARD.size


def test_it_does_not_exit_0_if_they_differ(small, monkeypatch):
    monkeypatch.setattr("otadiag.api.diagnose", partial(api.diagnose, max_slots=3))
    finished = otadiag("demo")
    assert finished.code == 4
    assert finished.out.endswith("Planted and found differ.\n")


def test_an_unknown_fault_lists_the_known_ones():
    finished = otadiag("demo", "--fault", "gremlin")
    assert finished.code == 2
    assert "scattered" in finished.err


def test_pauses_stay_within_the_show_however_many_slots_there_are(monkeypatch):
    pauses = []
    monkeypatch.setattr(demo.time, "monotonic", lambda: sum(pauses))
    monkeypatch.setattr(demo.time, "sleep", pauses.append)
    pause = demo._pacer(5.0)
    for _ in range(1000):
        pause()
    assert sum(pauses[:20]) < 2  # the opening, in which the map shows nothing
    assert sum(pauses) == pytest.approx(5.0)


def test_a_planted_fault_is_drawn_as_its_kind(small, capsys):
    assert main(["demo", "--method", "scan", "--fault", "reversed-single"]) == 0
    maps = capsys.readouterr().out.partition("Planted (simulated)")[2]
    assert (maps.count(" R "), "stuck" in maps) == (2, False)
