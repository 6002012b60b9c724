"""Each finding, on a simulated bench that has that flaw."""

import json
from dataclasses import replace

import numpy as np
import pytest

from otadiag import calibrate, diagnose
from otadiag.config.calibration_section import CalibrationSource
from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.devices import Identity
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.session import orchestrator
from otadiag.sim.scene import lab_scene
from otadiag.station.doctor.examine import STEPS, examine
from tests.simulated import golden
from tests.station.doctor.flawed import Chamber, Clock, SlowChamber, device, setup_of

SMALL = ideal_panel(4, 4)  # which spares the check of the order


class Report:
    """A checkup, having checked what must hold for every one."""

    def __init__(self, chamber, **changes):
        told = []
        checkup = examine(setup_of(chamber, **changes), told.append)
        assert [step.name for step in told] == list(STEPS)
        assert tuple(told) == checkup.steps
        assert not chamber.unit.transmitting
        json.dumps(checkup.summary(), allow_nan=False)
        self.exit_code, self.steps = checkup.exit_code, {step.name: step for step in told}
        self.flaws = {s.name: s.status for s in told if s.status in ("warning", "failed")}

    def __getitem__(self, name):
        return self.steps[name]


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(orchestrator, "time", clock)
    return clock


def with_calibration(calibration):
    return {"calibration_source": CalibrationSource(lambda: calibration)}


@pytest.mark.parametrize("seed", range(12))
def test_a_sound_bench_is_fit_even_with_a_faulty_unit(seed):
    report = Report(Chamber(seed, "block", antennas=1 + seed % 2), seed=seed)
    assert (report.flaws, report.exit_code) == ({}, 0)


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (65, 64)])
def test_a_panel_too_small_or_large_for_the_order_takes_few_slots(size):
    chamber = Chamber(panel=ideal_panel(*size), coupling=0)
    assert Report(chamber).flaws == {}
    assert chamber.unit.reads == 132


def test_a_bench_without_noise_is_fit():
    assert Report(Chamber(snr_db=500, drift=0)).flaws == {}


@pytest.mark.parametrize(
    ("snr_db", "flaws", "exit_code"),
    [(30, {}, 0), (5, {}, 0), (-5, {"signal": "warning"}, 0), (-15, {"signal": "failed"}, 3)],
)
def test_the_noise_and_the_snr_are_measured(snr_db, flaws, exit_code):
    chamber = Chamber(snr_db=snr_db)
    report = Report(chamber)
    assert (report.flaws, report.exit_code) == (flaws, exit_code)
    assert report["signal"].figures["element_snr_db"] == pytest.approx(snr_db, abs=3)
    noise_db = 10 * np.log10(chamber.unit.scene.noise_power)
    assert report["noise"].figures["noise_db"] == pytest.approx([noise_db], abs=2)
    assert not flaws or "transmit level" in report["signal"].mend


@pytest.mark.parametrize("snr_db", [0, 20, 50, 70])
def test_a_dead_panel_is_not_mistaken_for_a_live_one_however_quiet_the_bench(snr_db):
    report = Report(Chamber(faults="16x16", snr_db=snr_db))
    assert (report.flaws, report.exit_code) == ({"signal": "failed"}, 3)
    assert "no difference" in report["signal"].finding
    assert report["settling"].status == report["time"].status == "skipped"


def test_phase_noise_is_not_met_with_more_power():
    report = Report(Chamber(jitter=0.05))
    assert "signal" in report.flaws
    assert "one clock" in report["signal"].mend


def test_wild_readings_are_noticed_and_sway_nothing_else():
    report = Report(Chamber(wild_rate=0.03))
    assert report.flaws == {"noise": "warning"}
    assert report["signal"].figures["element_snr_db"] == pytest.approx(20, abs=3)


def test_a_receiver_that_repeats_one_reading_fails():
    chamber = Chamber(panel=SMALL)
    chamber.read = lambda: [0.01j]
    assert Report(chamber).flaws == {"noise": "failed", "signal": "failed"}


def test_an_antenna_that_hears_nothing_is_named():
    chamber = Chamber(panel=SMALL, antennas=2)
    chamber.read = lambda: chamber.unit.read() * [1, 0]
    report = Report(chamber)
    assert report.flaws == {"signal": "warning"}
    assert "antenna 2" in report["signal"].finding


@pytest.mark.parametrize(("drift", "status"), [(0.1, "ok"), (0.5, "warning")])
def test_drift_is_measured_over_a_scan(drift, status):
    step = Report(Chamber(drift=drift, snr_db=30))["drift"]
    assert step.status == status
    assert step.figures["over_a_scan"] == pytest.approx(drift * 320 / 1000, rel=0.4)


def test_a_phase_that_keeps_turning_fails():
    chamber = Chamber()
    chamber.read = lambda: chamber.unit.read() * np.exp(0.015j * chamber.unit.reads)
    assert Report(chamber).flaws["drift"] == "failed"


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    "scene",
    [
        {"panel": lab_board(10, 10)},
        {"panel": ideal_panel(4, 4)},
        {"panel": lab_board(5, 5), "snr_db": -3},
        {"panel": ideal_panel(3, 3, states=8)},
        {"panel": lab_board(5, 5), "measures_phase": False, "direct_path": 8},
    ],
    ids=["10x10", "4x4", "weak signal", "eight states", "power alone"],
)
def test_the_slots_foreseen_are_about_those_of_a_diagnosis(scene, calibrated):
    chamber, calibration = Chamber(**scene), None
    if calibrated:  # measuring one takes longer than the rest, so once for each kind of receiver
        is_measured = scene["panel"].size == 100 or "measures_phase" in scene
        calibration = golden(**scene) if is_measured else chamber.unit.scene.nominal_calibration()
    chamber.measures_phase = chamber.unit.measures_phase
    foreseen = Report(chamber, **with_calibration(calibration))["time"].figures["slots"]
    assert 1 / 2 < foreseen / diagnose(chamber.unit.bench(), calibration).slots < 2


@pytest.mark.parametrize(("headroom_db", "status"), [(25, "ok"), (5, "warning"), (0, "failed")])
def test_headroom_must_cover_a_co_phased_pattern(headroom_db, status):
    chamber = Chamber()
    chamber.headroom_db = headroom_db
    assert Report(chamber)["clipping"].status == status


@pytest.mark.parametrize("time_constant", [0.0006, 0.002, 0.05])
def test_a_slow_panel_is_waited_for_and_following_the_advice_mends_it(clock, time_constant):
    chamber = SlowChamber(clock, time_constant, panel=SMALL)
    report = Report(chamber, settling_time=0.002)
    assert report.flaws == {"settling": "warning"}
    advised = report["settling"].figures["suggested_seconds"]
    assert np.exp(-advised / time_constant) < 0.01
    assert Report(chamber, settling_time=advised).flaws == {}


def test_a_receiver_that_is_one_reading_behind_fails():
    chamber = Chamber()
    queue = [chamber.unit.read()]
    chamber.read = lambda: (queue.append(chamber.unit.read()), queue.pop(0))[1]
    assert Report(chamber).flaws == {"settling": "failed"}


def test_the_time_follows_the_measured_slot_and_a_calibration_shortens_it(clock):
    without, calibrated = (
        Report(SlowChamber(clock, 1e-5), settling_time=0.005, **with_calibration(c))["time"].figures
        for c in (None, lab_scene().nominal_calibration())
    )
    assert without["slot_seconds"] == pytest.approx(0.015)
    assert without["seconds"] == pytest.approx(0.015 * without["slots"])
    assert calibrated["slots"] < without["slots"]


@pytest.mark.parametrize(
    ("idle", "loaded", "status", "words"),
    [(9.1, 9.0, "ok", "9.00 V"), (0.02, 0.0, "warning", "USB"), (9, 6.5, "warning", "sags")],
)
def test_the_supply_is_read_under_load(idle, loaded, status, words):
    chamber = Chamber(panel=SMALL)
    chamber.supply_voltage = lambda: loaded if chamber.unit.states.all() else idle
    step = Report(chamber)["supply"]
    assert (step.status, words in step.finding) == (status, True)


class Flaky(Chamber):
    def __init__(self, failing_reads):
        super().__init__()
        self.failing_reads = failing_reads

    def read(self):
        reading = super().read()
        if self.unit.reads in self.failing_reads:
            raise TransientError("No reply.")
        return reading


def test_retries_are_a_warning_that_names_the_device():
    report = Report(Flaky({7, 50}))
    assert report.flaws == {"exchanges": "warning"}
    assert report["exchanges"].figures["retries"] == 2
    assert "receiver" in report["exchanges"].mend


def test_a_receiver_that_dies_fails_with_rf_off():
    report = Report(Flaky(range(7, 99)))
    assert (report.flaws, report.exit_code) == ({"exchanges": "failed"}, 3)


def test_without_the_board_the_receiver_is_still_checked():
    report = Report(Chamber(wild_rate=0.05), surface=device(BenchError("No such port.")))
    assert (report.flaws, report.exit_code) == ({"surface": "failed", "noise": "warning"}, 3)
    assert report["signal"].status == "skipped"


def test_a_board_that_opens_but_takes_no_pattern_fails():
    chamber = Chamber(panel=SMALL)
    chamber.verify = lambda: False
    assert Report(chamber).flaws == {"surface": "failed"}


@pytest.mark.parametrize(("receiver", "exit_code"), [(device(BenchError("Mute.")), 3), (None, 2)])
def test_without_the_receiver_the_board_is_still_checked(receiver, exit_code):
    chamber = Chamber(panel=SMALL)
    chamber.supply_voltage = lambda: 9.0
    report = Report(chamber, receiver=receiver)
    assert (report.flaws, report.exit_code) == ({"receiver": "failed"}, exit_code)
    assert report["supply"].status == "ok"


def test_a_bench_in_use_is_left_alone(monkeypatch):
    def busy(setup):
        raise BenchError("Another otadiag is using COM3.")

    monkeypatch.setattr("otadiag.station.setup.Setup.lock", busy)
    chamber = Chamber()
    assert Report(chamber).flaws == {"set-up": "failed"}
    assert not chamber.applied


def test_the_bench_files_warnings_are_passed_on():
    report = Report(Chamber(panel=SMALL), warnings=("The states are too alike.",))
    assert report.flaws == {"set-up": "warning"}
    assert "too alike" in report["set-up"].finding


@pytest.mark.parametrize(("seed", "flaws"), [(0, {}), (1, {"calibration": "warning"})])
def test_a_calibration_is_compared_with_what_is_heard_whatever_the_gain(seed, flaws):
    chamber = Chamber(0, "block")
    chamber.read = lambda: -3j * chamber.unit.read()
    report = Report(chamber, **with_calibration(lab_scene(seed).nominal_calibration()))
    assert report.flaws == flaws
    assert "accepted" in report["calibration"].finding


@pytest.mark.parametrize(
    ("scene", "instruments", "trait"),
    [
        ({"panel": ideal_panel(8, 8)}, {}, "panel size"),
        ({"antennas": 2}, {}, "number of antennas"),
        ({}, {"receiver": Identity("N5222B")}, "receiver"),
    ],
)
def test_a_calibration_that_diagnose_would_refuse_fails(scene, instruments, trait):
    calibration = replace(lab_scene(**scene).nominal_calibration(), instruments=instruments)
    report = Report(Chamber(), **with_calibration(calibration))
    assert (report.flaws, report.exit_code) == ({"calibration": "failed"}, 2)
    assert trait in report["calibration"].finding


def test_an_unreadable_calibration_fails_alone():
    def load():
        raise ConfigError("golden.npz does not exist.")

    report = Report(Chamber(panel=SMALL), calibration_source=CalibrationSource(load))
    assert (report.flaws, report["time"].status) == ({"calibration": "failed"}, "ok")


@pytest.mark.parametrize("seed", range(4))
def test_power_alone_is_fit_and_its_snr_is_measured(seed):
    chamber = Chamber(seed, "block", measures_phase=False)
    chamber.measures_phase = False
    report = Report(chamber, seed=seed)
    assert (report.flaws, report["order"].status) == ({}, "skipped")
    assert report["signal"].figures["element_snr_db"] == pytest.approx(20, abs=6)


def test_undeclared_powers_name_the_setting():
    report = Report(Chamber(measures_phase=False))
    assert report.flaws == {"readings": "failed"}
    assert "measures_phase = False" in report["readings"].mend


def test_decibels_are_no_powers():
    chamber = Chamber(measures_phase=False)
    chamber.measures_phase, chamber.read = False, lambda: 10 * np.log10(chamber.unit.read())
    assert "decibels" in Report(chamber)["readings"].mend


@pytest.mark.parametrize("measures_phase", [True, False])
def test_a_band_is_judged_by_antenna_with_its_calibration(measures_phase):
    band = {"frequencies": (5.0e9, 5.53e9, 5.8e9), "measures_phase": measures_phase}
    side = 8 if measures_phase else 4  # the order shows only on a panel of some size
    chamber = Chamber(antennas=2, panel=ideal_panel(side, side), coupling=0, **band)
    vars(chamber).update(band)
    report = Report(chamber, **with_calibration(calibrate(chamber.unit.bench())))
    assert (report.flaws, len(report["signal"].figures["by_antenna_db"])) == ({}, 2)
    assert report["order"].status == ("ok" if measures_phase else "skipped")
