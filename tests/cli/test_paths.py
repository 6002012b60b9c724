import os
from pathlib import Path

import pytest

from otadiag.sim.unit import SimulatedUnit
from tests.cli.running import otadiag, small_bench


@pytest.fixture
def files(monkeypatch):
    """A bench with a calibration and a record, on which no further reading may be taken."""
    small_bench()
    small_bench(name="bench.xml")
    assert otadiag("calibrate", "--record", "old.html").code == 0
    Path("notes.txt").write_text("mine")
    monkeypatch.setattr(SimulatedUnit, "read", lambda unit: pytest.fail("It measured."))
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "arguments",
    [
        "diagnose --record old.html",
        "diagnose --html old.html",
        "diagnose --html otadiag.yaml",
        "diagnose --html notes.txt",
        "diagnose --junit otadiag.calibration.npz",
        "diagnose --bench bench.xml --junit ./bench.xml",
        "diagnose --record same --html same",
        "diagnose --html same --junit sub/../same",
        "diagnose --html .",
        "diagnose --html report.PDF",
        "diagnose --html notes.txt/a.html",
        f"diagnose --html {'x' * 300}.html",
        f"diagnose --junit {os.devnull}",
        "calibrate --out otadiag.yaml",
        "calibrate --out old.html",
        "calibrate --out notes.txt/a.npz",
        "calibrate --out same --record same",
        "replay old.html --html old.html",
        "batch --out notes.txt",
    ],
    ids=lambda arguments: arguments[:50],
)
def test_a_bad_output_is_refused_before_the_measurement(files, arguments):
    finished = otadiag(*arguments.split(), stdin=b"A1\n")
    assert finished.code == 2
    assert finished.err.startswith("Error: ")
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == files


def test_the_bench_file_of_the_environment_is_not_overwritten_either(files, monkeypatch):
    monkeypatch.setenv("OTADIAG_BENCH", "bench.xml")
    assert otadiag("diagnose", "--junit", "bench.xml").code == 2
    assert Path("bench.xml").read_bytes() == files[Path("bench.xml")]


def test_folders_are_made_and_old_reports_are_replaced():
    small_bench()
    for serial in ("first", "second"):
        assert otadiag("diagnose", "--dut", serial, "--html", "a/b/page").code == 0
        assert serial in Path("a/b/page").read_text(encoding="utf-8")
