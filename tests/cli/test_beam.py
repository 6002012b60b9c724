"""otadiag beam and otadiag compare"""

import csv
import io
import signal
from pathlib import Path

import pytest

from otadiag.cli.prompts import positions
from otadiag.errors import Stopped
from otadiag.session.signals import deferred_stop
from tests.cli.running import otadiag, records, small_bench
from tests.docs.test_reference import missing_from

PANEL = (
    "frequency: 5.53 GHz\npanel: {columns: 8, rows: 2, reflections: [1, j, -1, -j],\n"
    "  pitch: [27 mm, 27 mm]}\n"
)
CHAMBER = (
    "simulator: {transmitter: [0 m, 0 m, 2 m], receivers: [[0.4 m, 0 m, 2 m]], direct_path: 0,\n"
    "  snr: 40 dB, faults: {columns: 2, rows: 1}}\n"
)
LAB = """\
class Lab:
    def apply(self, states): pass
    def read(self): return [1]
    def rf_on(self): print("on")
    def rf_off(self): print("off")
    def move_to(self, degrees): print("to", degrees)
def surface(panel): return Lab()
receiver = surface
"""
AT = "--receiver-at", "0.4,0,2"


@pytest.fixture
def lab():
    Path("otadiag.yaml").write_text(PANEL)
    Path("one.csv").write_text(",".join("0" * 16))
    Path("lab.py").write_text(LAB)
    return "beam", "one.csv", "--angles", "-10:10:3", "--devices", "lab.py", "--json"


def test_a_codebook_is_measured_and_predicted():
    Path("otadiag.yaml").write_text(PANEL + CHAMBER)
    otadiag("characterise", "--out", "map.npz")
    otadiag("codebook", "map.npz", *AT, "--direction", "20,0", "--point", "-0.35,0,2")
    book = Path("codebook.csv")
    book.write_text(book.read_text().replace("\n2,", "\n7,"))
    sweep = otadiag("beam", book, "--angles", "-45:45:31", "--record", "sweep.jsonl")
    assert "Pattern 1: azimuth 20 elevation 0\n  measured: peak at " in sweep.out
    top = sweep.out.splitlines()[2]
    assert top.startswith("  0 |")
    assert top.index("*") < 5 + 72 * 65 / 90 < top.rindex("*")

    earlier = "--measured", "sweep.jsonl", "--plate", "sweep.jsonl"
    outputs = "--out", "cuts.csv", "--html", "cuts.html", "--json"
    summary = otadiag("beam", book, "--elements", "map.npz", *AT, *earlier, *outputs).json
    assert [cut["pattern"] for cut in summary["cuts"]] == [1, 7]
    for cut, aim in zip(summary["cuts"], (20, -9.93), strict=True):
        assert cut["peak"] - cut["pointing_error"] == pytest.approx(aim, abs=0.02)
        assert cut["peak"] == cut["measured"]["peak"] == pytest.approx(aim, abs=2.5)
        assert cut["predicted"]["peak"] == pytest.approx(cut["peak"], abs=1)
        assert cut["fault_loss_db"] == pytest.approx(0.56, abs=0.15)
        assert not missing_from("beams.md", cut)
    assert (summary["cuts"][0]["vs_plate_db"], summary["simulated"]) == (0, True)
    lines = list(csv.DictReader(io.StringIO(Path("cuts.csv").read_text())))
    assert len(lines) == 31 * (2 * 3 + 1)
    assert Path("cuts.html").read_text(encoding="utf-8").count("<polyline") == 2 * 4

    book.write_text(book.read_text().replace("azimuth", "<b>"))
    assert otadiag("beam", book, *earlier, *outputs).json["cuts"][0]["pointing_error"] is None
    assert "<b> 20" not in Path("cuts.html").read_text(encoding="utf-8")
    assert Path("cuts.csv.1.bak").exists()


def test_the_labs_own_positioner_moves_with_rf_off(lab):
    Path("lab.py").write_text(LAB + "positioner = surface\n")
    finished = otadiag(*lab)
    said = [line for line in finished.err.splitlines() if line.startswith(("on", "off", "to "))]
    moves = [said[at - 1 : at + 2] for at, line in enumerate(said) if line.startswith("to")]
    assert moves == [["off", f"to {angle}", "on"] for angle in (-10.0, 0.0, 10.0)]
    assert finished.json["cuts"][0]["peak"] is None
    assert "that the antenna moves" in finished.json["notes"][0]


def test_a_person_is_asked_and_can_stop_and_go_on(lab):
    stopped = otadiag(*lab, stdin=b"\n0\n\nquit\n")
    assert (stopped.code, stopped.json["cuts"], stopped.json["slots"] > 0) == (130, [], True)
    assert stopped.err.count("RF is off. Put the antenna at 0 degrees") == 2
    assert f"--resume {records()[0]}" in stopped.err
    resumed = otadiag(*lab, "--resume", records()[0], stdin=b"\n\n")
    assert (resumed.code, resumed.err.count("Put the antenna")) == (0, 2)
    assert "nobody can move the antenna" in otadiag(*lab).json["error"]


def test_one_ctrl_c_ends_a_prompt(monkeypatch):
    def answer(prompt):
        signal.raise_signal(signal.SIGINT)
        pytest.fail("The prompt went on waiting.")

    monkeypatch.setattr(positions, "_answer", answer)
    with pytest.raises(Stopped), deferred_stop():
        positions.wait_for_enter("Press Enter:")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--angles 0:120:5", "Can't use --angles"),
        ("--aim 1 --aim 2", "Give 1 aim"),
        ("--elements map.npz", "--receiver-at 0.4,0,2"),
        ("--distance 2", "Leave out --distance"),
        ("--measured a.jsonl --resume a.jsonl", "Leave out --resume"),
        ("--out one.csv", "already the name of the patterns"),
        ("--out cuts.png", "End its name in .csv"),
        ("--plate one.csv", "not an otadiag record"),
        ("--resume one.csv", "not an otadiag record"),
    ],
)
def test_a_wrong_command_moves_nothing(lab, words, message):
    finished = otadiag(*lab, *words.split(), stdin=b"\n" * 9)
    assert finished.code == 2
    assert message in finished.json["error"]
    assert "Put the antenna" not in finished.err


def test_a_repair_shows_in_maps_and_in_diagnoses():
    for name, faults in (("a", "{columns: 2-3, rows: 4}"), ("b", "{columns: 3-4, rows: 4}")):
        small_bench(faults)
        otadiag("characterise", "--out", f"{name}.npz", "--record", f"{name}-map.jsonl")
        otadiag("diagnose", "--record", f"{name}.jsonl")
    changes = otadiag("compare", "a-map.jsonl", "b.npz", "--json").json["changes"]
    kinds = [(change["element"], change["kind"]) for change in changes["changed"]]
    assert kinds == [([2, 4], "restored"), ([4, 4], "lost")]
    assert not missing_from("characterise.md", [*changes, *changes["changed"][0]])
    shown = otadiag("compare", "a.npz", "b.npz", "--html", "changes.html").out
    assert "4 . + . X . ." in shown
    assert shown.endswith("2 elements changed (simulated)\n")
    assert "Phase, B over A" in Path("changes.html").read_text(encoding="utf-8")

    found = otadiag("compare", "a.jsonl", "b.jsonl", "--json").json["changes"]
    lists = "repaired", "still_defective", "newly_defective", "unmeasured"
    assert [found[key] for key in lists] == [[[2, 4]], [[3, 4]], [[4, 4]], []]
    otadiag("diagnose", "--max-slots", 5, "--record", "short.jsonl")
    unsettled = otadiag("compare", "a.jsonl", "short.jsonl").out
    assert "Repaired" not in unsettled
    assert "24 elements could not be compared" in unsettled
    assert "can't be had from a.jsonl" in otadiag("compare", "a.jsonl", "b.npz").err
    assert "a.jsonl is no sweep" in otadiag("beam", "a.csv", "--measured", "a.jsonl").err
