from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.sim.faults import Faults
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from tests.cli import running
from tests.simulated import SMALL_PANEL, assert_exact

SCENE = lab_scene(panel=lab_board(6, 6))
SMALL = lab_scene(panel=replace(SMALL_PANEL, columns=5, rows=5))


def record(scene, serial, faults="single", calibration=None, **options):
    path = Path(f"{serial}.jsonl")
    bench = SimulatedUnit(scene, faults, serial).bench()
    otadiag.diagnose(bench, calibration, seed=serial, record=path, **options)
    return path


def test_faulty_units_teach_a_calibration_and_so_do_those_tested_with_it():
    def tested(calibration):
        units = [SimulatedUnit(SCENE, "2x2", serial) for serial in (1, 2)]
        results = [otadiag.diagnose(unit.bench(), calibration) for unit in units]
        for result, unit in zip(results, units, strict=True):
            assert_exact(result, unit)
            assert (result.notes, bool(result.guarantee.phase)) == ((), bool(calibration))
        return sum(result.slots for result in results)

    calibration, uncalibrated = None, tested(None)
    for first in (10, 20):
        paths = [record(SCENE, first + n, "single+single", calibration) for n in range(5)]
        otadiag.Calibration.from_records(paths).save("lot.npz")
        calibration = otadiag.Calibration.load("lot.npz")
        assert calibration.tolerance == pytest.approx(SCENE.spread, rel=0.3)
        assert SCENE.spread**2 / 20 < calibration.response_error < SCENE.spread**2
        assert tested(calibration) < uncalibrated


def test_a_lot_teaches_every_state():
    scene = lab_scene(panel=ideal_panel(4, 4, 4))
    calibration = otadiag.Calibration.from_records([record(scene, n, "none") for n in range(1, 4)])
    unit = SimulatedUnit(scene, "wrong-state-single", 9)
    result = otadiag.diagnose(unit.bench(), calibration)
    assert_exact(result, unit)
    assert (result.notes, bool(result.guarantee.phase)) == ((), True)


@pytest.mark.parametrize("spread", [0.03, 0.15])
def test_the_spread_between_units_is_measured(spread):
    paths = [record(replace(SMALL, spread=spread), n, "none") for n in range(5)]
    assert otadiag.Calibration.from_records(paths).tolerance == pytest.approx(spread, rel=0.3)


@pytest.fixture(scope="module")
def two_records(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("records")):
        return {path.name: path.read_bytes() for path in (record(SMALL, 1), record(SMALL, 2))}


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (lambda: record(SMALL, 3, max_slots=20), "2 units with a verdict"),
        (lambda: Path("1.jsonl"), "2 units with a verdict"),
        (lambda: record(replace(SMALL, seed=5), 3), "does not agree with the other records"),
        (lambda: record(SCENE, 3), "different panels"),
        (lambda: record(replace(SMALL, measures_phase=False), 3, "none"), "needs the phase"),
    ],
)
def test_records_that_teach_nothing_are_refused(two_records, last, cause):
    for name, content in two_records.items():
        Path(name).write_bytes(content)
    with pytest.raises(otadiag.UsageError, match=cause):
        otadiag.Calibration.from_records([*map(Path, two_records), last()])


def test_an_element_that_never_worked_is_refused():
    paths = [record(SMALL, n, Faults(stuck=frozenset({(4, 3)}))) for n in range(3)]
    with pytest.raises(otadiag.UsageError, match="Every unit is defective at column 4, row 3"):
        otadiag.Calibration.from_records(paths)


def test_the_command_learns_from_a_batch():
    running.small_bench("single")
    running.otadiag("batch", "--out", "lot", stdin=b"A\nB\nC\nD\n")
    finished = running.otadiag("calibrate", "--from", "lot", "--out", "lot.npz", "--json")
    assert (finished.code, finished.json["calibration"]["dut"]) == (0, "a lot of 4")
    assert running.otadiag("diagnose", "--calibration", "lot.npz").code == 1
    assert running.otadiag("calibrate", "--from", "nowhere", "--out", "other.npz").code == 2
    assert not Path("other.npz").exists()

    earlier = Path("lot.npz").read_bytes()
    learnt = running.otadiag("calibrate", "--from", "lot", "--out", "lot.npz")
    assert "kept as lot.npz.1.bak" in learnt.err
    assert Path("lot.npz.1.bak").read_bytes() == earlier
    assert "Made from: a lot of 4" in learnt.out
    assert "SIMULATED" in learnt.out
    panel = otadiag.Calibration.load("lot.npz").panel
    otadiag.Calibration.from_channels(panel, np.ones((*panel.shape, 2))).save("two.npz")
    refused = running.otadiag("calibrate", "--from", "lot", "--out", "two.npz")
    assert (refused.code, otadiag.Calibration.load("two.npz").antennas) == (2, 2)

    assert running.otadiag("calibrate").code == 0
    golden = (usual := Path("otadiag.calibration.npz")).read_bytes()
    refused = running.otadiag("calibrate", "--from", "lot")
    assert (refused.code, usual.read_bytes()) == (2, golden)
    assert "not learnt from a lot" in " ".join(refused.err.split())
    assert running.otadiag("calibrate", "--from", "lot", "--out", usual).code == 0
    assert running.otadiag("calibrate", "--from", "lot").code == 0

    Path("real.yaml").write_text(Path("otadiag.yaml").read_text().partition("simulator")[0])
    refused = running.otadiag("calibrate", "--from", "lot", "--bench", "real.yaml")
    assert (refused.code, "holds simulated units" in refused.err) == (2, True)
    assert not Path("real.calibration.npz").exists()


def test_a_rehearsal_on_emulators_learns_from_its_own_lot():
    with running.small_chamber() as chamber:
        chamber.repair()
        running.otadiag("batch", "--out", "lot", "--no-board-check", stdin=b"A\nB\nC\n")
    assert running.otadiag("calibrate", "--from", "lot").code == 0
