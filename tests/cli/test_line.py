"""A batch as an operator and a test engineer use it."""

import io
import json
import shlex
import sys
import threading
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import Mock, patch
from xml.etree import ElementTree

import pytest
import structlog

from otadiag.cli import main
from otadiag.errors import Cancelled
from otadiag.events import Slot
from otadiag.model.text import serial_text
from otadiag.station.procedure import Procedure
from otadiag.station.setup import load_setup
from otadiag.station.station import open_station
from otadiag.storage.record import read_record
from tests.cli.running import Finished, otadiag, small_bench, small_chamber
from tests.cli.test_batch import batch, rows
from tests.report.runs import AWKWARD_SERIALS
from tests.report.test_html import words


def typed(*lines, flags=()):
    """A batch at a terminal. A function among the lines is the operator's hand on the bench."""
    left = iter(lines)

    def read_typed(prompt, drop_type_ahead):
        print(prompt, file=sys.stderr)
        while callable(line := next(left, None)):
            line()
        return line

    out, err = io.StringIO(), io.StringIO()
    with (
        redirect_stdout(out),
        redirect_stderr(err),
        patch("sys.stdin", Mock(isatty=lambda: True)),
        patch("otadiag.cli.prompts.keyboard.read_typed", read_typed),
    ):
        code = main(["batch", *flags])
    structlog.reset_defaults()
    return Finished(code, out.getvalue(), err.getvalue())


def page(name):
    return words(Path(f"batch/units/{name}.html").read_text(encoding="utf-8"))


@pytest.fixture
def chamber():
    with small_chamber() as served:
        yield served


def test_a_board_left_mounted_passes_under_no_other_name(chamber):
    finished = typed("BAD", lambda: chamber.swap("none"), "GOOD", "NEXT", "no", "BAD", "STRAY-SCAN")
    assert [(row["serial"], row["board"]) for row in rows()] == [("BAD", "1"), ("GOOD", "2")]
    assert finished.err.count("number 2, was unit GOOD in test 2.") == 2
    assert finished.err.count("NOT TESTED") == 2

    # A batch of format 1 has the boards' numbers only in its records.
    for path in Path("batch/units").glob("*.json"):
        summary = json.loads(path.read_text())
        new = ("instruments", "accepted", "checks", "meta", "shared_parts", "faults", "limits")
        path.write_text(json.dumps({key: summary[key] for key in summary.keys() - new}))
    sweeps, piped = chamber.vna.sweeps, batch("NEXT")
    assert (piped.code, chamber.vna.sweeps) == (3, sweeps)
    assert "--no-board-check" in piped.err
    assert "Yield: 1 of 2" in piped.out
    assert "Yield: 2 of 3" in batch("NEXT", flags=["--no-board-check"]).out


def test_another_board_that_the_operator_vouches_for_is_no_repair(chamber):
    finished = typed("A", lambda: chamber.swap("none"), "A", "yes")
    assert "Retest of A, which was DEFECTIVE in test 1." in finished.err
    assert "Unit A was board number 1 in test 1, but board 2 is mounted." in finished.err
    assert "overruled by the operator" in page("0002-A")
    assert "Repaired" not in finished.out + page("0002-A")


def test_a_cancelled_run_leaves_rf_off_and_is_recorded_as_stopped(chamber):
    def press_stop(event):
        if isinstance(event, Slot) and event.number == 3:
            assert chamber.vna.rf_on
            other = threading.Thread(target=station.cancel)
            other.start()
            other.join()

    with open_station(load_setup()) as station:
        with pytest.raises(Cancelled):
            station.diagnose(Procedure(), "A", Path("r"), press_stop)
        assert not chamber.vna.rf_on
        with pytest.raises(Cancelled):
            station.check(Procedure(), lambda step: None)
    ended = read_record("r").ended
    assert (ended.exit_code, ended.slots, ended.error) == (130, 3, "Stopped by the operator.")


def test_help_tests_nothing_and_a_void_stays_on_file():
    small_bench()
    finished = typed("help", "void", "A", "B", "undo", "no", "void 1", "yes", "void 1", "void 9")
    for said in ("takes the last test", "no test yet", "is void already", "no test 9"):
        assert said in finished.err
    assert "Test 2. So far 2 units: 2 passed, 0 failed, yield 100%." in finished.err
    assert "Yield: 1 of 1" in finished.out
    assert page("0001-A").split()[0] == "VOID"
    assert "2 units, 3 tests, 1 void" in batch("C").out
    tests = [(row["test"], row["verdict"]) for row in rows()]
    assert tests == [("1", "healthy"), ("2", "healthy"), ("1", "void"), ("3", "healthy")]
    finished = typed("find a", "unvoid 1", "yes")
    assert "Test 1: A, VOID\n" in finished.err
    assert "Yield: 3 of 3" in finished.out


def test_a_label_that_is_no_serial_number_is_not_tested():
    small_bench()
    flags = ["--serial-pattern", "RIS-[0-9]{2}"]
    assert typed("RIS-011", "RIS-01", flags=flags).code == 0
    assert batch("x", "RIS-02", flags=flags).code == 2
    assert [row["serial"] for row in rows()] == ["RIS-01", "RIS-02"]


@pytest.mark.parametrize(
    "flags", ["--serial-pattern (", "--meta lot", "--meta lot=", "--meta a=1 --meta a=2"]
)
def test_a_wrong_flag_is_named(flags):
    finished = batch("A", flags=["--sim", *flags.split()])
    assert (finished.code, flags.split()[0] in finished.err) == (2, True)


def test_a_simulated_unit_can_be_tested_alone_and_replay_keeps_the_retest():
    small_bench("2x2")
    batch("A", "A", flags=["--seed", "4", "--method", "scan", "--risk", "1e-2"])
    summary = json.loads(Path("batch/units/0002-A.json").read_text())
    assert summary["repeat"] in page("0002-A")
    alone = otadiag(*shlex.split(summary["repeat"], posix=sys.platform != "win32")[1:], "--json")
    same = ("defective", "seed", "slots", "instruments", "guarantee")
    assert summary["guarantee"]["stuck"] == 0.01
    assert [alone.json[key] for key in same] == [summary[key] for key in same]
    assert "Still defective since test 1 (4)" in otadiag("replay", "batch/units/0002-A.jsonl").out


def test_the_report_of_a_lot_needs_no_bench():
    for faults, serials, flags in (
        ("[{column: 3}]", "AB", ["--meta", "operator=<Op 7>"]),
        ("[{column: 3, row: 1}]", "C", []),
        ("none", "A", ["--out", "batch"]),
        ("none", "D", ["--out", "late shift"]),
    ):
        bench = small_bench(faults)
        bench.write_text(bench.read_text() + "limits: {max_defective: 1}\n")
        batch(*serials, flags=flags)
    bench.unlink()
    assert [row["accepted"] for row in rows()] == ["no", "no", "yes", "yes"]
    outputs = "--json", "--html", "out/lot.html", "--junit", "lot.xml"
    lot = otadiag("report", "batch", "late shift", "./batch", *outputs).json
    assert (lot["units"], lot["tests"], lot["exit_code"]) == (4, 5, 1)
    assert (lot["yield"], lot["first_pass_yield"]) == (0.75, 0.5)
    assert sum(period["passed"] for period in lot["over_time"]) == 3
    assert lot["failure_map"][0] == {"element": [3, 1], "units": 3}
    assert lot["by_kind"] == [{"kind": "stuck", "units": 3}]
    assert lot["by_part"] == [
        {"part": "column 3, rows 1 to 4: all on one shift register", "units": 2}
    ]
    html = Path("out/lot.html").read_text(encoding="utf-8")
    for expected in ("&lt;Op 7&gt;", "4, limit 1: OVER", '"../late%20shift/units/0001-D.html"'):
        assert expected in html
    cases = ElementTree.parse("lot.xml").findall(".//testcase")
    assert {case.get("name"): len(case) for case in cases} == {"A": 0, "B": 1, "C": 0, "D": 0}


def test_serial_numbers_stay_text_in_the_lots_reports():
    small_bench()
    serials = AWKWARD_SERIALS
    stdin = "\n".join(serials).encode(errors="surrogateescape")
    otadiag("batch", "--max-slots", "1", stdin=stdin)
    assert otadiag("report", "batch", "--html", "h", "--junit", "j").code == 4
    shown = words(Path("h").read_text(encoding="utf-8"))
    assert all(serial_text(serial) in shown for serial in serials)
    names = [case.get("name") for case in ElementTree.parse("j").iter("testcase")]
    assert names == list(map(serial_text, serials))


def test_a_report_refuses_what_is_no_batch_and_mixed_designs():
    assert "otadiag batch" in otadiag("report", "nowhere", "--json").json["error"]
    small_bench()
    batch(flags=["--out", "empty"])
    assert otadiag("report", "empty", "--json", "--html", "h", "--junit", "j").json["units"] == 0
    batch("A")
    batch("A", flags=["--sim", "--max-slots", "1", "--out", "other"])
    assert "can't share a yield" in otadiag("report", "batch", "other").err


@pytest.mark.parametrize("flag", ["--html", "--junit"])
def test_the_report_of_a_lot_never_replaces_that_of_a_unit(flag):
    small_bench()
    batch("A")
    (own,) = Path("batch").rglob("*A.html")
    before = own.read_bytes()
    finished = otadiag("report", "batch", flag, own)
    assert (finished.code, own.read_bytes()) == (2, before)
    assert "the report of test 1" in finished.err


def test_a_mistyped_command_and_the_pages_words_are_no_units():
    small_bench()
    typed("A", "void A", "retest", "stop", "yes", "show 1", "NO 12", "void #1", "yes")
    assert [(row["serial"], row["verdict"]) for row in rows()] == [
        ("A", "healthy"),
        ("NO 12", "healthy"),
        ("A", "void"),
    ]


def test_replay_does_not_pass_a_void_test():
    small_bench()
    typed("A", "void", "yes")
    record = next(Path().glob("*/units/0001-A.jsonl"))
    replayed = otadiag("replay", record, "--html", "a.html", "--junit", "a.xml")
    assert replayed.out.splitlines()[-1].startswith("VOID")
    assert "VOID" in Path("a.html").read_text(encoding="utf-8").partition("</title>")[0]
    assert 'errors="1"' in Path("a.xml").read_text()
    assert otadiag("replay", record, "--json").json["void"]
