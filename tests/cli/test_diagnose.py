from pathlib import Path
from xml.etree import ElementTree

import pytest

from otadiag.errors import BenchError
from otadiag.sim.unit import SimulatedUnit
from otadiag.storage.record import read_record
from tests.cli.running import otadiag, records, small_bench


def test_a_defective_unit_exits_1_with_its_elements_and_a_hint():
    small_bench("{column: 3}")
    finished = otadiag("diagnose", "--json", "--dut", "A1", "--html", "a.html", "--junit", "a.xml")
    summary = finished.json
    assert (finished.code, summary["verdict"], summary["dut"]) == (1, "defective", "A1")
    assert summary["defective"] == [[3, 1], [3, 2], [3, 3], [3, 4]]
    assert summary["hints"] == ["column 3, rows 1 to 4: all on one shift register"]
    assert summary["simulated"]
    assert summary["slots"] == len(read_record(summary["record"]).slots)
    assert "Diagnosing unit A1 (simulated)" in finished.err
    assert summary["hints"][0] in Path("a.html").read_text(encoding="utf-8")
    assert ElementTree.parse("a.xml").find(".//failure") is not None


def test_a_healthy_unit_exits_0():
    small_bench()
    finished = otadiag("diagnose")
    assert finished.code == 0
    assert finished.out.endswith("SIMULATED\nHEALTHY: no fault in 24 elements\n")


def test_running_out_of_slots_exits_4():
    small_bench()
    finished = otadiag("diagnose", "--max-slots", 5, "--json")
    assert (finished.code, finished.json["verdict"]) == (4, "inconclusive")


def test_the_same_seed_gives_the_same_result_and_another_record():
    small_bench("single")
    first, again, other = (otadiag("diagnose", "--json", "--seed", s).json for s in (1, 1, 2))
    differing = {key for key in first if first[key] != again[key]}
    assert {"record"} <= differing <= {"record", "time", "seconds"}
    assert other["defective"] != first["defective"]
    assert len(records()) == 3


def test_with_no_receiver_it_says_how_to_name_one_and_leaves_a_record_and_reports():
    finished = otadiag("diagnose", "--json", "--dut", "A1", "--junit", "a.xml")
    assert (finished.code, finished.json["verdict"], finished.json["dut"]) == (2, None, "A1")
    assert finished.err.count("--vna") == 1
    assert "--vna" in read_record(records()[0]).ended.error
    assert ElementTree.parse("a.xml").find(".//error").get("type") == "usage"


def test_a_bench_failure_exits_3_and_accuses_nobody(monkeypatch):
    read = SimulatedUnit.read

    def failing_read(unit):
        print("a driver's chatter")
        if unit.reads == 10:
            raise BenchError("The cable fell out.")
        return read(unit)

    small_bench("single")
    monkeypatch.setattr(SimulatedUnit, "read", failing_read)
    finished = otadiag("diagnose", "--json", "--html", "a.html")
    assert (finished.code, finished.json["verdict"], finished.json["defective"]) == (3, None, [])
    assert "Error: The cable fell out." in finished.err
    assert "NO VERDICT" in Path("a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("faults", "verdict", "code"), [("none", "healthy", 2), ("single", "defective", 1)]
)
def test_a_report_that_fails_late_loses_neither_the_verdict_nor_the_other_report(
    monkeypatch, faults, verdict, code
):
    small_bench(faults)
    monkeypatch.setattr(SimulatedUnit, "rf_off", lambda unit: Path("a.html").mkdir(exist_ok=True))
    finished = otadiag("diagnose", "--json", "--html", "a.html", "--junit", "a.xml")
    assert (finished.code, finished.json["verdict"]) == (code, verdict)
    assert "a.html was not written" in finished.json["error"]
    assert Path("a.xml").is_file()


def test_a_bug_in_one_report_exits_70_with_the_verdict(monkeypatch):
    small_bench("single")
    monkeypatch.setattr("otadiag.report.html.render_html", lambda *arguments: 1 / 0)
    finished = otadiag("diagnose", "--json", "--html", "a.html", "--junit", "a.xml")
    assert (finished.code, finished.json["verdict"]) == (70, "defective")
    assert Path("a.xml").is_file()


@pytest.mark.parametrize("serial", ["../x", "CON", "\x1b[2J[red]", "z" * 300])
def test_a_serial_stays_text(serial):
    small_bench()
    finished = otadiag("diagnose", "--dut", serial)
    assert finished.code == 0
    assert "\x1b" not in finished.out + finished.err
    assert [read_record(path).started.dut for path in records()] == [serial]


def test_a_risk_may_be_a_percentage():
    small_bench()
    assert otadiag("diagnose", "--risk", "0.1%", "--json").json["guarantee"]["stuck"] == 1e-3
    for written, remedy in (("low", "like 1e-3 or 0.1%"), ("50%", "from 1e-12 to 0.25")):
        refused = otadiag("diagnose", "--risk", written)
        assert (refused.code, remedy in refused.err) == (2, True)
