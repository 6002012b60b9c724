import re
from pathlib import Path

import pytest

from tests.cli.running import otadiag, records, small_bench


@pytest.fixture
def live():
    bench = small_bench("{column: 3}")
    flags = ("--record", "r.jsonl", "--html", "live.html", "--junit", "live.xml")
    summary = otadiag("diagnose", "--json", "--dut", "<b>", *flags).json
    bench.unlink()
    return summary


def test_a_replay_gives_the_same_result_and_reports(live):
    finished = otadiag("replay", "r.jsonl", "--json", "--html", "a.html", "--junit", "a.xml")
    summary = finished.json
    assert "same as recorded" in summary.pop("replay")
    assert (finished.code, summary) == (1, live)
    assert Path("a.xml").read_bytes() == Path("live.xml").read_bytes()
    pictures = [
        re.findall(rb"data:image[^\"]+", Path(f).read_bytes()) for f in ("a.html", "live.html")
    ]
    assert pictures[0] == pictures[1] != []
    assert records() == []


def test_a_cut_off_record_gives_what_it_has_and_no_verdict(live):
    lines = Path("r.jsonl").read_bytes().splitlines(keepends=True)
    Path("cut.jsonl").write_bytes(b"".join(lines[:11]) + lines[11][:20])
    finished = otadiag("replay", "cut.jsonl", "--json", "--html", "a.html")
    summary = finished.json
    assert (finished.code, summary["verdict"], summary["defective"]) == (4, None, [])
    assert (summary["slots"], summary["dut"]) == (10, "<b>")
    assert "slot by slot" in Path("a.html").read_text(encoding="utf-8")
    assert "NO VERDICT: the record was cut off" in otadiag("replay", "cut.jsonl").out


def test_a_failed_run_and_a_calibration_replay_as_they_ended():
    otadiag("diagnose", "--record", "failed.jsonl")
    finished = otadiag("replay", "failed.jsonl", "--html", "a.html")
    assert finished.code == 2
    assert "--vna" in finished.err
    small_bench()
    otadiag("calibrate", "--record", "golden.jsonl")
    finished = otadiag("replay", "golden.jsonl", "--html", "a.html", "--junit", "a.xml")
    assert finished.code == 0
    assert "CALIBRATED" in finished.out


@pytest.mark.parametrize("name", ["missing.jsonl", "otadiag.yaml", "."])
def test_what_is_no_record_is_refused(name):
    small_bench()
    finished = otadiag("replay", name, "--json")
    assert (finished.code, finished.json["verdict"]) == (2, None)
