import io
import json
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from otadiag.model.presets import lab_board
from otadiag.storage.element_file import load_elements
from tests.cli.running import otadiag
from tests.simulated import golden, lab_unit

JOB = Path("job")
PANEL = lab_board(6, 6)
small_unit = partial(lab_unit, panel=PANEL)


@pytest.fixture(autouse=True)
def bench(isolated_user):
    path = Path("otadiag.yaml")
    path.write_text("panel: {preset: opensourceris, columns: 6, rows: 6}\n")
    return path


def plan(*flags):
    return otadiag("plan", "--out", JOB, "--seed", 0, *flags)


def play(unit, number):
    patterns = np.loadtxt(JOB / f"patterns-{number}.csv", int, delimiter=",")
    patterns = patterns.reshape(-1, *unit.scene.panel.shape)
    return np.array([(unit.apply(pattern), unit.read()[0])[1] for pattern in patterns]) / 1e3


def save(readings, number=1):
    lines = ["real,imag", *(f"{y.real:.8e},{y.imag:.8e}" for y in readings)]
    (JOB / f"readings-{number}.csv").write_text("\n".join(lines))


def save_dbm(readings, number=1):
    lines = ["dBm", *(f"{20 * np.log10(abs(y)):.3f}" for y in readings)]
    (JOB / f"readings-{number}.csv").write_text("\n".join(lines))


def save_array(readings, number):
    np.save(JOB / f"readings-{number}.npy", readings)


def save_touchstone(readings, gigahertz=(5.53,)):
    (JOB / "readings-1").mkdir()
    for slot, y in enumerate(readings, start=1):
        lines = "".join(f"{frequency} {y.real} {y.imag}\n" for frequency in gigahertz)
        (JOB / f"readings-1/{slot}.s1p").write_text(f"# GHz S RI R 50\n{lines}")


def finish(unit, write, *flags):
    for number in count(1):  # the budget ends it
        write(play(unit, number), number)
        finished = otadiag("analyse", JOB, "--json", *flags)
        if not finished.json["next"]:
            break
        assert finished.json["next"] == str(JOB / f"patterns-{number + 1}.csv")
        assert (finished.code, finished.json["defective"]) == (4, [])
    return finished


@pytest.mark.parametrize(("flags", "write"), [([], save), (["--power"], save_dbm)])
def test_a_diagnosis_through_files(flags, write):
    unit = small_unit("2x2", direct_path=8)  # weak enough for so few elements to turn the field
    assert "patterns-1.csv" in plan("--dut", "A1", *flags).out
    assert otadiag("analyse", JOB, "--json").json["next"] == str(JOB / "patterns-1.csv")
    finished = finish(unit, write)
    assert (finished.code, finished.json["dut"], finished.json["slots"]) == (1, "A1", unit.reads)
    assert [tuple(element) for element in finished.json["defective"]] == unit.faults.defective
    assert "DEFECTIVE" in otadiag("analyse", JOB, "--html", "a.html", "--junit", "a.xml").out
    assert "Solder side" in Path("a.html").read_text(encoding="utf-8")
    assert 'failures="1"' in Path("a.xml").read_text(encoding="utf-8")


def test_decibels_given_as_powers_put_the_scale_in_doubt_first():
    def save_decibels(readings, number):
        save_array(np.log(1e9 * abs(readings)), number)

    plan("--power", "--max-slots", 200)
    summary = finish(small_unit(direct_path=1), save_decibels).json
    assert summary["reason"].startswith("First check the scale")


def test_rounds_that_go_on_put_the_scale_in_doubt_before_the_end(monkeypatch):
    monkeypatch.setattr("otadiag.station.offline.MANY_ROUNDS", 1)
    assert "linear powers" not in plan("--power").out
    save_array(abs(play(small_unit(direct_path=1), 1)), 1)
    assert "check that the readings are linear powers" in otadiag("analyse", JOB).out


def test_the_limits_and_the_calibration_are_those_of_the_plan(bench):
    bench.write_text(bench.read_text() + "limits: {max_defective: 1}\n")
    golden(panel=PANEL).save("golden.npz")
    assert plan("--calibration", "golden.npz", "--risk", 1e-3, "--json").json["next"]
    bench.unlink()
    summary = finish(small_unit("single"), save_array).json
    assert (summary["verdict"], summary["accepted"], summary["exit_code"]) == ("defective", True, 0)
    assert (summary["calibration"]["source"], summary["notes"]) == ("measured", [])
    assert summary["guarantee"]["stuck"] == 1e-3


def test_a_panel_that_is_examined_in_sections_goes_through_files(monkeypatch):
    monkeypatch.setattr("otadiag.inference.section.MOST_UNKNOWNS", 18)
    unit = small_unit("single")
    plan()
    summary = finish(unit, save).json
    assert (summary["defective"], summary["suspects"]) == ([[*unit.faults.defective[0]]], [])
    blocks = json.loads((JOB / "tosses-1.json").read_text())["blocks"]
    assert len({block["section"] for block in blocks}) > 1


def test_each_plan_has_patterns_of_its_own_unless_it_is_given_a_seed():
    def planned(folder, *flags):
        seed = otadiag("plan", "--out", folder, "--json", *flags).json["seed"]
        return seed, Path(folder, "patterns-1.csv").read_bytes()

    (seed, patterns), (_, others) = planned("a"), planned("b")
    assert patterns != others
    assert planned("c", "--seed", seed) == (seed, patterns)


@pytest.mark.parametrize("kind", [[], ["--power"], ["--characterise"]])
@pytest.mark.parametrize("other", [["--seed", 1, "--dut", "A"], ["--dut", "B"]])
def test_the_readings_of_another_job_get_no_verdict(kind, other):
    plan(*kind, "--dut", "A")
    readings = play(small_unit(), 1)
    JOB.rename("other")
    plan(*kind, *other)
    save(readings)
    finished = otadiag("analyse", JOB, "--json")
    assert (finished.code, finished.json["verdict"]) == (2, None)


def test_a_folder_keeps_its_tosses_and_its_verdict():
    plan()
    assert not (JOB / "verdict.json").exists()
    summary = finish(small_unit("single"), save).json
    kept = json.loads((JOB / "verdict.json").read_text())["result"]
    assert all(kept[key] == summary[key] for key in ("verdict", "defective", "guarantee", "slots"))
    rounds = len(list(JOB.glob("patterns-*")))
    assert len(list(JOB.glob("tosses-*.json"))) == rounds

    files = {path: path.read_bytes() for path in JOB.iterdir()}
    assert otadiag("analyse", JOB, "--json").json == summary
    assert {path: path.read_bytes() for path in JOB.iterdir()} == files

    (JOB / f"readings-{rounds}.csv").unlink()
    assert otadiag("analyse", JOB).code == 4
    assert not (JOB / "verdict.json").exists()


def edit(name, change):
    (JOB / name).write_text(change((JOB / name).read_text()))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda y: save(y[1:]), "has {fewer} readings, but patterns-1.csv has {count}"),
        (lambda y: save([*y, y[0]]), "has {more} readings"),
        (lambda y: save(np.roll(y, 1)), "don't fit the order of patterns-1.csv"),
        (lambda y: save(y[::-1]), "don't fit the order of patterns-1.csv"),
        (lambda y: save_touchstone(y, [2.4]), "measured at 2.4 GHz,"),
        (lambda y: save_touchstone(y, [5.6, 5.7]), "measured at 5.6 GHz to 5.7 GHz"),
        (lambda y: save_touchstone(y, [1, 10]), "no point at the job's 5.53 GHz"),
        (lambda y: (JOB / "readings-1.xlsx").touch(), "Save it as one of"),
        (save_dbm, "otadiag plan --power"),
        (lambda y: save_array(np.c_[y.real, y.imag], 1), "save complex values rather than"),
        (lambda y: (save(y), save_array(y, 1)), "Keep one"),
        (lambda y: (save(y), (JOB / "patterns-1.csv").unlink()), "has no patterns-1.csv"),
        (lambda y: edit("patterns-1.csv", lambda text: text.replace("0", "1", 1)), "was changed"),
        (lambda y: edit("tosses-1.json", lambda text: text[:50]), "tosses-1.json is damaged"),
        (lambda y: (save(y), (JOB / "tosses-1.json").unlink()), "tosses-1.json"),
        (lambda y: edit("plan.json", lambda text: text[:50]), "is damaged"),
        (lambda y: (JOB / "plan.json").unlink(), "that `otadiag plan` made"),
    ],
)
def test_a_wrong_folder_gets_no_verdict(answer, cause):
    plan()
    readings = play(small_unit(), 1)
    answer(readings)
    rows = len(readings)
    finished = otadiag("analyse", JOB, "--json")
    assert (finished.code, finished.json["verdict"]) == (2, None)
    assert cause.format(fewer=rows - 1, count=rows, more=rows + 1) in finished.json["error"]
    assert not (JOB / "patterns-2.csv").exists()


@pytest.mark.parametrize(
    ("budget", "cause"), [(3, "Raise --max-slots"), (10**400, "digits")], ids=["few", "absurd"]
)
def test_a_budget_that_can_not_serve_is_refused(budget, cause):
    finished = plan("--max-slots", budget)
    assert (finished.code, JOB.exists()) == (2, False)
    assert cause in finished.err


@pytest.mark.parametrize("kind", [[], ["--characterise"]])
def test_an_edited_plan_keeps_to_the_limit_on_size(kind):
    plan(*kind)
    settings = json.loads((JOB / "plan.json").read_text())
    settings["panel"] |= {"columns": 256, "rows": 256}
    (JOB / "plan.json").write_text(json.dumps(settings))
    (JOB / "patterns-1.csv").unlink()
    assert "limited to 16,384" in otadiag("analyse", JOB).err


def test_a_characterisation_planned_by_seed_alone_still_opens():
    plan("--characterise")
    edit("plan.json", lambda text: text.replace('"dut": null', '"dut": "A"'))
    save(play(small_unit(), 1))
    assert otadiag("analyse", JOB, "--json").json["dut"] == "A"
    assert load_elements(JOB / "elements.npz").dut == "A"


def test_a_job_is_never_overwritten():
    assert plan().code == 0
    before = (JOB / "patterns-1.csv").read_bytes()
    assert "a new folder" in plan("--seed", 1).err
    assert (JOB / "patterns-1.csv").read_bytes() == before


def test_a_characterisation_from_powers_takes_rounds_at_any_gain():
    unit = small_unit("single", direct_path=5, snr_db=30, coupling=0)
    assert plan("--characterise", "--power").code == 0
    save_dbm(play(unit, 1)[::-1])
    assert "don't fit the order" in otadiag("analyse", JOB).err
    finished = finish(unit, lambda readings, number: save_dbm(readings * number, number))
    assert finished.json["elements"]["no_response"] == [list(unit.faults.defective[0])]
    assert finished.json["elements"]["relative_error"] < 0.03
    assert not load_elements(JOB / "elements.npz").measures_phase
    edit("patterns-2.csv", lambda text: text.replace("0", "1", 1))
    assert "was changed" in otadiag("analyse", JOB).err


def test_a_characterisation_through_files(bench):
    bench.unlink()
    unit = lab_unit("block")
    assert plan("--characterise", "--risk", 0.01).code == 2
    assert plan("--characterise").code == 0
    assert otadiag("analyse", JOB).code == 4
    readings = play(unit, 1)
    save(readings[::-1])
    assert "don't fit the order" in otadiag("analyse", JOB).err
    save(np.r_[readings[:100], readings[200:300], readings[100:200], readings[300:]])
    assert "don't fit the order" in otadiag("analyse", JOB).err
    save(readings)
    for flags in (["--json"], ["--html", "elements.html"]):
        assert otadiag("analyse", JOB, *flags).code == 0
    assert Path("elements.html").exists()
    assert not list(JOB.glob("*.bak"))
    responding = load_elements(JOB / "elements.npz").responding
    stuck = unit.scene.panel.mask(unit.faults.defective)
    assert not responding[stuck].any()
    assert responding[~stuck].mean() > 0.9


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_terminal_shows_how_far_a_folder_has_been_read(is_terminal, monkeypatch):
    shown = io.StringIO()
    console = Console(file=shown, force_terminal=is_terminal, _environ={"TERM": "xterm"})
    monkeypatch.setattr("otadiag.report.file_progress.make_console", lambda stderr: console)
    plan()
    save_touchstone(play(small_unit(), 1), (5.5, 5.6) if is_terminal else (5.53,))
    assert otadiag("analyse", JOB).code in (0, 4)
    assert ("Reading files" in shown.getvalue()) == is_terminal


def test_a_time_or_a_frequency_may_stand_beside_the_readings():
    plan()
    lines = [f"{at / 50},5.53e9,{y.real},{y.imag}" for at, y in enumerate(play(small_unit(), 1))]
    (JOB / "readings-1.csv").write_text("\n".join(["time (s),frequency,real,imag", *lines]))
    assert otadiag("analyse", JOB).code in (0, 4)
