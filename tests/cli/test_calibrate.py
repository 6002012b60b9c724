import re
from pathlib import Path

from otadiag.model.calibration import Calibration
from otadiag.sim.faults import Faults
from otadiag.sim.unit import SimulatedUnit
from otadiag.storage.record import read_record
from tests.cli.running import otadiag, small_bench


def calibration_used(*flags):
    return read_record(otadiag("diagnose", "--json", *flags).json["record"]).started.calibration


def test_the_calibration_goes_where_diagnose_finds_it_unless_told_to_ignore_it():
    small_bench("single")
    finished = otadiag("calibrate", "--json")
    saved = finished.json["calibration"]
    assert (finished.code, finished.json["error"], saved["antennas"]) == (0, None, 1)
    assert calibration_used().created == Calibration.load(saved["file"]).created
    assert calibration_used("--no-calibration") is None


def test_out_names_another_file():
    small_bench()
    finished = otadiag("calibrate", "--out", "golden.npz")
    assert finished.code == 0
    assert "Saved to golden.npz" in finished.out
    assert "--calibration golden.npz" in finished.out
    assert calibration_used() is None
    assert calibration_used("--calibration", "golden.npz").source == "measured"
    assert otadiag("diagnose", "--calibration", "golden.npz", "--no-calibration").code == 2


def test_with_no_bench_file_out_is_needed():
    finished = otadiag("calibrate", "--sim", "--json")
    assert (finished.code, finished.json["calibration"]) == (2, None)
    assert "--out" in finished.err


def test_a_unit_with_a_silent_element_leaves_the_old_calibration(monkeypatch):
    small_bench()
    otadiag("calibrate", "--out", "golden.npz")
    before = Path("golden.npz").read_bytes()
    monkeypatch.setattr(
        "otadiag.station.setup.Setup.simulated_unit",
        lambda setup, *_: SimulatedUnit(setup.simulation.scene, Faults(frozenset({(5, 2)}))),
    )
    finished = otadiag("calibrate", "--out", "golden.npz")
    assert finished.code == 2
    assert "NOT CALIBRATED" in finished.out
    assert "column 5, row 2" in finished.err
    assert Path("golden.npz").read_bytes() == before


def test_a_calibration_that_can_not_be_saved_is_no_success(monkeypatch):
    small_bench()
    monkeypatch.setattr(SimulatedUnit, "rf_off", lambda unit: Path("g.npz").mkdir(exist_ok=True))
    finished = otadiag("calibrate", "--out", "g.npz", "--json")
    assert (finished.code, finished.json["calibration"]) == (2, None)


def test_it_says_what_it_measured_and_that_diagnoses_will_use_it():
    out = otadiag("calibrate", "--bench", small_bench("none, coupling: 0.14")).out
    assert 27 < float(re.search(r"SNR of an element: (\S+) dB", out)[1]) < 33
    share, error_db = re.search(r"Model fit: (\S+)% explained \(error (\S+) dB", out).groups()
    assert abs(float(share) - 100 / (1 + 10 ** (float(error_db) / 10))) < 0.2
    assert "now use it" in out
