import os
from contextlib import chdir
from pathlib import Path
from unittest.mock import Mock
from zipfile import ZipFile

import numpy as np
import pytest

from otadiag import BenchError
from otadiag.sim.unit import SimulatedUnit
from tests.cli.running import otadiag, small_bench

THEIRS = {
    "notes.txt": "mine",
    "theirs.csv": "column,row,state\n1,1,0\n",
    "snr.csv": "snr,gain\n",
    "index.html": "<!doctype html>\n<html><head><title>otadiag</title>",
    "pytest.xml": '<?xml version="1.0"?><testsuites><testsuite name="pytest"/></testsuites>',
}


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("made")):
        small_bench(name="bench.xml")
        bench = "--bench", small_bench()
        assert otadiag("calibrate", *bench, "--record", "old.html").code == 0
        assert otadiag("characterise", *bench, "--out", "map.npz", "--out", "map.csv").code == 0
        assert otadiag("codebook", "map.npz").code == 0
        assert otadiag("diagnose", *bench, "--html", "mine.html", "--junit", "mine.xml").code == 0
        np.savez("theirs.npz", header=[1], channels=[1], errors=[1])
        with ZipFile("book.xlsx", "w") as book:
            book.writestr("xl/workbook.xml", "<workbook/>")
        return contents() | {name: text.encode() for name, text in THEIRS.items()}


@pytest.fixture
def files(made):
    """A bench with each kind of output, and files of other programs."""
    for name, data in made.items():
        Path(name).write_bytes(data)
    return made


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
        "calibrate --out map.npz",
        "calibrate --out book.xlsx",
        "calibrate --out theirs.npz",
        "characterise --out otadiag.calibration.npz",
        "characterise --out theirs.npz",
        "characterise --out theirs.csv",
        "characterise --out same.npz --record same.npz",
        "characterise --html index.html",
        "codebook map.npz --out theirs.csv",
        "diagnose --html index.html",
        "diagnose --junit pytest.xml",
        "diagnose --html mine.xml",
        "replay old.html --junit mine.html",
        "benchmark snr --out .",
        "calibrate --out notes.txt/a.npz",
        "calibrate --out same --record same",
        "replay old.html --html old.html",
        "batch --out notes.txt",
    ],
    ids=lambda arguments: arguments[:50],
)
def test_a_bad_output_is_refused_before_the_measurement(files, arguments, monkeypatch):
    monkeypatch.setattr(SimulatedUnit, "read", lambda unit: pytest.fail("It measured."))
    finished = otadiag(*arguments.split(), stdin=b"A1\n")
    assert finished.code == 2
    assert finished.err.startswith("Error: ")
    assert contents() == files


def test_the_bench_file_of_the_environment_is_not_overwritten_either(files, monkeypatch):
    monkeypatch.setenv("OTADIAG_BENCH", "bench.xml")
    assert otadiag("diagnose", "--junit", "bench.xml").code == 2
    assert contents() == files


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("calibrate --seed 1", "otadiag.calibration.npz"),
        ("characterise --seed 1 --out map.npz", "map.npz"),
        ("characterise --seed 1 --out map.csv", "map.csv"),
        ("codebook map.npz --verify", "codebook.csv"),
    ],
)
def test_measured_data_that_is_replaced_is_kept(files, arguments, name):
    Path(f"{name}.1.bak").write_bytes(b"earlier still")
    finished = otadiag(*arguments.split())
    assert (finished.code, f"kept as {name}.2.bak" in finished.err) == (0, True)
    now = contents()
    assert (now[f"{name}.1.bak"], now[f"{name}.2.bak"]) == (b"earlier still", files[name])
    assert now[name] != files[name]


@pytest.mark.parametrize("fails", ["read", "rf_off"])
@pytest.mark.parametrize(
    "arguments",
    [
        "calibrate",
        "characterise --seed 1 --out map.npz --out map.csv --html mine.html",
        "codebook map.npz --verify",
    ],
)
def test_a_failed_run_replaces_nothing(files, arguments, fails, monkeypatch):
    monkeypatch.setattr(SimulatedUnit, fails, Mock(side_effect=BenchError("It is unplugged.")))
    assert otadiag(*arguments.split()).code == 3
    assert contents() == files


def test_a_failed_run_leaves_no_earlier_pass_for_ci_to_read(files, monkeypatch):
    monkeypatch.setattr(SimulatedUnit, "read", Mock(side_effect=BenchError("It is unplugged.")))
    assert otadiag("diagnose", "--junit", "mine.xml", "--html", "mine.html").code == 3
    now = contents()
    assert b'errors="1"' in now["mine.xml"]
    assert all(now[f"{name}.1.bak"] == files[name] for name in ("mine.xml", "mine.html"))


def test_folders_are_made_and_old_reports_are_replaced(files):
    reports = "--html", "a/b/page", "--junit", "a/b/result"
    for serial in ("<first>", "second"):
        assert otadiag("diagnose", "--dut", serial, *reports).code == 0
    assert [b"second" in path.read_bytes() for path in Path("a/b").iterdir()] == [True, True]
