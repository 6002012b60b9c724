"""The pages' commands, run in order as a reader would, with emulators in place of hardware."""

import shlex
from itertools import pairwise
from pathlib import Path

import pytest

from otadiag.model.presets import lab_board
from otadiag.sim.faults import Faults
from otadiag.sim.scene import lab_scene
from otadiag_drivers.emulators.chamber import serve_chamber
from tests.cli.running import otadiag
from tests.docs.pages import ROOT, examples

DEVICE_FLAGS = ("--irs", "--vna", "--pluto")


class Reader:
    def __init__(self, page, **in_place_of):
        blocks = examples(ROOT / "docs" / page, "sh")
        lines = [shlex.split(line) for _, code in blocks for line in code.splitlines()]
        assert all(words[0] == "otadiag" for words in lines)
        self.left = [[in_place_of.get(word, word) for word in words[1:]] for words in lines]

    def run(self, command, code=0, typed=""):
        words = self.left.pop(0)
        assert words[0] == command
        addresses = [value for flag, value in pairwise(words) if flag in DEVICE_FLAGS]
        assert all("127.0.0.1" in address for address in addresses), (
            "Only emulators may be reached."
        )
        finished = otadiag(*words, stdin=typed.encode())
        assert finished.code == code, finished.err
        return finished


@pytest.fixture(autouse=True)
def small_simulator(monkeypatch):
    monkeypatch.setattr("otadiag.sim.scene.OPEN_SOURCE_RIS", lab_board(6, 6))


@pytest.fixture
def chamber():
    """As `otadiag emulate` serves it, but small."""
    with serve_chamber(lab_scene(panel=lab_board(6, 6)), "block", "keysight-pna") as chamber:
        yield chamber


def set_up(chamber, out="otadiag.yaml"):
    addresses = "--irs", chamber.board.address, "--vna", chamber.vna.address
    assert otadiag("init", *addresses, "--out", out).code == 0
    shrink(out)


def shrink(bench_file, more=""):
    path, small = Path(bench_file), f"panel: {{preset: opensourceris, columns: 6, rows: 6{more}}}"
    path.write_text(path.read_text().replace("panel: opensourceris", small))


def slots(finished):
    return int(finished.out.split(" slots in ")[0].split()[-1].replace(",", ""))


def test_a_first_diagnosis(chamber, monkeypatch):
    board, analyser = chamber.board.address, chamber.vna.address
    page = Reader("first-diagnosis.md", PORT=board, RESOURCE=analyser)
    assert page.left.pop(0) == ["emulate"]
    page.run("init")
    shrink("otadiag.yaml", more=", wiring: [{kind: shift register, columns: 3, rows: 1-6}]")
    assert "The simulated bench is fit to measure." in page.run("doctor").out
    assert f"DEFECTIVE: {len(chamber.unit.faults.defective)} of" in page.run("diagnose", 1).out
    assert "Solder side" in Path("RIS-0001.html").read_text(encoding="utf-8")
    chamber.repair()
    uncalibrated = page.run("diagnose")
    assert "Not tested: phase errors" in uncalibrated.out
    assert "Not tested: the whole panel's level" in uncalibrated.out
    page.run("calibrate")
    chamber.swap(Faults(frozenset((3, row) for row in range(1, 7))))
    calibrated = page.run("diagnose", 1)
    assert "all on one shift register" in calibrated.out
    assert "degrees out of phase" in calibrated.out
    assert "The whole panel responds at" in calibrated.out
    assert "Not tested" not in calibrated.out
    assert slots(calibrated) < slots(uncalibrated)

    Path("hardware").mkdir()
    monkeypatch.chdir("hardware")
    page.run("init", typed=f"{board}\nvna\n{analyser}\n\n")
    shrink("otadiag.yaml")
    page.run("doctor")
    monkeypatch.setattr(
        "otadiag.cli.prompts.moves.ask_move", lambda *to, **_: chamber.unit.move(*to)
    )
    assert "Placed 36 of 36" in page.run("wiring", typed="1.5 m\n").out
    assert "faster than this bench can resolve" in page.run("timing").out
    page.run("diagnose", 1)
    assert not page.left


def test_the_procedure_with_no_known_good_unit(chamber):
    set_up(chamber)
    page = Reader("procedure.md")
    page.run("doctor")
    scan = page.left[0]
    page.run("diagnose", 1)
    chamber.repair()
    assert otadiag(*scan).code == 0
    page.run("calibrate")

    chamber.swap("single")
    ((column, row),) = chamber.unit.faults.defective
    batch = page.left[0]
    page.run("batch", 1, typed="RIS-0002\n")
    assert f"Column {column}, row {row}:" in page.run("locate", typed="\n").out
    chamber.repair()
    retest = otadiag(*batch, stdin=b"RIS-0002\n")
    assert retest.code == 0
    assert f"Repaired since test 1 (1)\n  column {column}, row {row}" in retest.out
    assert Path("lot-17/units.csv").exists()
    assert not page.left


def test_the_command_line(chamber, monkeypatch):
    page = Reader("command-line.md", **{"$SERIAL": "RIS-0042"})
    for step in ("diagnose", "calibrate", "diagnose", "replay"):
        page.run(step, 0 if step == "calibrate" else 1)

    page.run("init")
    shrink("healthy.yaml")
    page.run("diagnose")
    assert 'failures="0" errors="0"' in Path("otadiag.xml").read_text(encoding="utf-8")
    assert page.run("diagnose", 1).json["verdict"] == "defective"

    set_up(chamber, "runner/bench.yaml")
    monkeypatch.setenv("OTADIAG_BENCH", "runner/bench.yaml")
    assert page.run("doctor").json["fit"]
    page.run("diagnose", 1)
    assert 'failures="1" errors="0"' in Path("otadiag.xml").read_text(encoding="utf-8")
    assert not page.left


def test_batch(chamber):
    assert otadiag("init", "--vna", chamber.vna.address).code == 0
    shrink("otadiag.yaml")
    page = Reader("batch.md", COM3=chamber.board.address)
    page.run("batch", 1, typed="A\n")
    page.run("init")
    shrink("line.yaml")
    rehearsal = page.run("batch", 1, typed="1\n2\n3\n")
    assert "HEALTHY" in rehearsal.out
    assert rehearsal.out.endswith(page.run("report", 1).out)
    assert not page.left
