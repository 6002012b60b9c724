"""A miswired, slow panel from its first diagnosis to a right one."""

import io
from pathlib import Path

import pytest

from otadiag.cli.prompts.moves import ask_move
from tests.cli.running import otadiag

BENCH = """\
frequency: 5.53 GHz
panel: {columns: 8, rows: 6, states: 2}
simulator:
  order: serpentine
  time_constant: 10 ms
  transmitter: [-50 cm, 30 cm, 80 cm]
  receivers: [[10 cm, 10 cm, 90 cm]]
  faults: {column: 2, row: 4}
"""


@pytest.fixture(autouse=True)
def bench_file():
    (path := Path("otadiag.yaml")).write_text(BENCH, encoding="utf-8")
    return path


def test_wiring_mends_what_doctor_and_diagnose_refuse(bench_file):
    steps = {step["name"]: step for step in otadiag("doctor", "--json").json["steps"]}
    assert (steps["order"]["status"], steps["settling"]["status"]) == ("failed", "warning")
    refused = otadiag("diagnose")
    assert refused.code == 4
    assert "control 30 has no effect" in refused.out

    assert "(serpentine)" in otadiag("wiring", stdin=b"n\n").out
    assert bench_file.read_text(encoding="utf-8") == BENCH
    found = otadiag("wiring", stdin=b"y\n")
    assert (found.code, "  2 v < < < < < < <" in found.out) == (0, True)
    assert "has this order already" in otadiag("wiring").out

    summary = otadiag("diagnose", "--json").json
    assert summary["defective"] == [[2, 4]]
    assert summary["controls"][0]["index"] == 30
    assert 0.04 < summary["settling_time"] < 0.08
    assert otadiag("doctor").code == 0
    assert "can't apply" in otadiag("plan", "--out", "job").err


def test_a_file_that_the_lines_would_spoil_is_left_alone(bench_file):
    bench_file.write_text(BENCH, encoding="utf-16")
    assert "Add them by hand" in otadiag("wiring", stdin=b"y\n").err
    assert bench_file.read_text(encoding="utf-16") == BENCH


def test_timing():
    assert otadiag("timing", "--json").json["timing"]["rise_time"] == pytest.approx(0.022, rel=0.1)
    assert "from 10 to 90%" in otadiag("timing").out


def test_a_person_is_told_where_to_put_the_antenna(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n"))
    ask_move(0.24, 0)
    ask_move(0, -0.5)
    said = " ".join(capsys.readouterr().out.split())
    assert "24 cm to the right of its mark, give or take 4 cm" in said
    assert "50 cm below its mark" in said


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("[[0, 1]]", "give 6 rows of 8 numbers"),
        (str([[0] * 8] * 6), "each number from 0 to 47 once"),
        ("serpentine", "`otadiag wiring` finds them"),
    ],
)
def test_a_table_that_is_no_order_is_refused(bench_file, rows, message):
    bench_file.write_text(f"{BENCH}element_order: {rows}\n", encoding="utf-8")
    finished = otadiag("diagnose")
    assert (finished.code, message in " ".join(finished.err.split())) == (2, True)
