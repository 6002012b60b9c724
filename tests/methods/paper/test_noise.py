"""The paper's searches against noise and channel error."""

import numpy as np
import pytest

from otadiag.methods.paper import bisect, detector, sortpm
from otadiag.methods.paper.posterior_matching import UNSETTLED
from otadiag.model.arrays import complex_normal
from otadiag.model.presets import ideal_panel
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.searching import named, run_search


@pytest.mark.parametrize(("search", "fewest", "most"), [(bisect, 14, 20), (sortpm, 30, 50)])
def test_the_papers_setting_at_40_db(search, fewest, most):
    units = [SimulatedUnit(paper_scene(seed, snr_db=40), "4x4") for seed in range(40)]
    found = [named(run_search(search, unit)[0], unit) == unit.faults.defective for unit in units]
    assert sum(found) >= 39
    assert fewest <= np.mean([unit.reads for unit in units]) <= most


@pytest.mark.parametrize("antennas", [1, 4])
def test_the_threshold_gives_the_false_alarm_rate(monkeypatch, antennas):
    monkeypatch.setattr(detector, "FALSE_ALARM", 0.1)
    calibration = paper_scene(panel=ideal_panel(2, 2), antennas=antennas).nominal_calibration()
    clean = [calibration.predict(np.full((2, 2), state)) for state in (0, 1)]
    noises = complex_normal(np.random.default_rng(0), 2000, 2, antennas)
    readings = clean + np.sqrt(calibration.noise_power) * noises
    alarms = [detector.Detector(calibration, *pair).heard_a_fault for pair in readings]
    assert np.mean(alarms) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("search", "wild_slot", "caveat"),
    [(bisect, 3, detector.IMPOSSIBLE_ANSWERS), (sortpm, 2, UNSETTLED)],
)
def test_a_wild_reading_earns_a_caveat(search, wild_slot, caveat):
    def spoil(slot, reading):
        return reading + 1e-3 * (slot == wild_slot)

    scene = paper_scene(panel=ideal_panel(8, 8), snr_db=40)
    guess, _ = run_search(search, SimulatedUnit(scene), distort=spoil)
    assert guess.caveat == caveat
