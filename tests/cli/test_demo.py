import pytest

from otadiag.cli import demo
from tests.cli.running import otadiag, records


def test_the_demo_shows_planted_beside_found():
    finished = otadiag("demo")
    assert finished.code == 0
    rows = [
        line for line in finished.out.splitlines() if line[:2].strip().isdigit() and "." in line
    ]
    assert any("X" in row for row in rows)
    assert all(row[:40].split() == row[40:].split() for row in rows[:16])
    for expected in ("  0-\n", "  0+\n", "Found by bayes", "Counted apart", "simulated"):
        assert expected in finished.out
    assert finished.out.endswith("Planted and found agree.\n")
    assert len(records()) == 1


@pytest.mark.parametrize(
    ("method", "fault", "code"),
    [("auto", "scattered", 0), ("auto", "none", 0), ("bayes", "scattered", 4)],
)
def test_it_exits_0_only_if_they_agree(method, fault, code):
    finished = otadiag("demo", "--method", method, "--fault", fault, "--seed", 3, "--json")
    summary = finished.json
    assert finished.code == code
    assert summary["agree"] == (summary["planted"] == summary["defective"]) == (code == 0)
    assert summary["calibration_slots"] > 256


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
        pause(None)
    assert pauses[0] == demo.LONGEST_PAUSE
    assert sum(pauses) == pytest.approx(5.0)
