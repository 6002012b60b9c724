from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults, rectangle
from otadiag.sim.scene import dipole_scene
from otadiag.sim.unit import SimulatedUnit
from tests.simulated import LinearUnit, assert_exact, assert_not_wrong, golden, lab_unit

UNSTEADY = [
    {"jitter": 0.1},
    {"phase_turn": 0.02},
    {"antennas": 2, "noisy_antenna_db": 35},
    {"antennas": 2, "interference_db": 50},
    {"antennas": 4, "jitter": 0.08},
    {"frequencies": (5.45e9, 5.53e9, 5.6e9)},
]


@pytest.mark.parametrize("changes", UNSTEADY, ids=str)
def test_an_ordinary_bench_gets_an_answer(changes):
    unit = lab_unit("block+single", **changes)
    result = otadiag.diagnose(unit.bench())
    assert_exact(result, unit)
    assert result.slots < 5 * 256


@pytest.mark.parametrize("changes", [{"interference_db": 50}, {"jitter": 0.08}], ids=str)
def test_a_calibrated_bench_that_can_not_screen_is_scanned(changes):
    unit = lab_unit("block+single", antennas=2, **changes)
    result = otadiag.diagnose(unit.bench(), golden(antennas=2))
    assert_exact(result, unit)
    assert result.slots < 5 * 256


def test_amplitudes_serve_where_the_panel_can_not_cancel_the_jitter():
    unit = lab_unit("single", panel=ideal_panel(8, 8), jitter=0.5, direct_path=40)
    result = otadiag.diagnose(unit.bench())
    assert_exact(result, unit)
    assert "amplitudes alone" in result.notes[-1]


@pytest.mark.parametrize("snr_db", [0, 20])
def test_a_band_takes_no_more_slots_than_its_best_frequency(snr_db):
    slots = np.zeros(2)
    for seed, kind in enumerate(["none", "block", "scattered", "row"]):
        for at, band in enumerate([tuple(np.linspace(4.53e9, 6.53e9, 9)), ()]):
            unit = lab_unit(kind, seed, frequencies=band, snr_db=snr_db)
            result = otadiag.diagnose(unit.bench())
            assert_exact(result, unit)
            slots[at] += result.slots
    assert slots[0] <= slots[1]


@pytest.mark.parametrize("kind", ["none", "block", "scattered+open"])
def test_strongly_coupled_dipoles(kind):
    unit = SimulatedUnit(dipole_scene(1, coupling=0.3), kind)
    assert_exact(otadiag.diagnose(unit.bench()), unit)


def test_an_element_that_coupling_dims_on_a_few_backgrounds_is_cleared_on_others():
    unit = SimulatedUnit(dipole_scene(23, coupling=0.7), "none")
    assert_exact(otadiag.diagnose(unit.bench()), unit)


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"freeze_at": 25}, "froze"),
        ({"clipping": 15}, "clips"),
        ({"rounding": 40}, "round"),
        ({"jitter": 1.5}, "jitters"),
    ],
    ids=str,
)
def test_the_reason_names_what_stands_in_the_way(changes, named, calibrated):
    unit = lab_unit("scattered", **changes)
    result = otadiag.diagnose(unit.bench(), golden() if calibrated else None)
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert named in result.reason


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("freeze_at", [3, 40, 75, 200, 315, 330])
def test_a_passing_freeze_gives_no_wrong_verdict(freeze_at, calibrated):
    unit = lab_unit("scattered", freeze_at=freeze_at, freeze_for=30)
    assert_not_wrong(otadiag.diagnose(unit.bench(), golden() if calibrated else None), unit)


@pytest.mark.parametrize("step", [{"step_db": 2}, {"step_phase": 0.3}], ids=str)
@pytest.mark.parametrize("step_at", [500, 1200])
def test_a_calibration_that_is_spoilt_midway_is_refused(step_at, step):
    with pytest.raises(otadiag.BenchError, match="jumped during the run"):
        otadiag.calibrate(lab_unit(step_at=step_at, **step).bench())


def test_a_unit_with_a_reversed_column_is_not_known_good():
    with pytest.raises(otadiag.UsageError, match="not known-good"):
        otadiag.calibrate(lab_unit("reversed-column").bench())


HALF_EMPTY = replace(ideal_panel(8, 8), unpopulated=sorted(rectangle(5, 1, 4, 8)))


def test_a_dead_unit_is_not_known_good_however_few_its_elements():
    unit = lab_unit(Faults(frozenset(rectangle(1, 1, 4, 8))), panel=HALF_EMPTY)
    with pytest.raises(otadiag.BenchError, match="Nothing answers"):
        otadiag.calibrate(unit.bench())


def test_a_calibration_must_have_measured_every_element():
    with pytest.raises(otadiag.ConfigError, match="column 5, row 1 is unpopulated"):
        otadiag.diagnose(lab_unit(panel=ideal_panel(8, 8)).bench(), golden(panel=HALF_EMPTY))


@pytest.mark.parametrize("seed", [0, 2, 11])
def test_a_small_panel_outlasts_jitter_on_several_antennas(seed):
    panel, rng = ideal_panel(8, 8), np.random.default_rng(seed)
    row, column = np.indices(panel.shape)[..., None]
    channels = np.exp(1j * (0.5 * column + 0.3 * row + 0.03 * column**2 + np.arange(3)))
    unit = LinearUnit(panel, channels, noise=0.1)
    read = unit.read
    unit.read = lambda: (read() + 5) * np.exp(0.1j * rng.standard_normal())
    assert otadiag.diagnose(unit.bench()).verdict == "healthy"


@pytest.mark.parametrize(("seed", "echo"), [(11, 0.6), (11, 0.7), (0, 0.9), (8, 0.9), (12, 0.9)])
def test_the_nulls_and_signs_of_a_standing_wave_are_not_faults(seed, echo):
    result = otadiag.diagnose(lab_unit("none", seed, echo=echo).bench(), max_slots=2000)
    assert result.defective == []


@pytest.mark.parametrize("seed", range(4))
def test_stuck_elements_are_found_in_a_standing_wave(seed):
    unit = lab_unit("scattered", seed, echo=0.7)
    assert_exact(otadiag.diagnose(unit.bench()), unit)


def test_a_panel_with_every_other_position_empty_is_judged():
    empty = frozenset((c, r) for c in range(1, 9) for r in range(1, 9) if (c + r) % 2)
    unit = lab_unit(panel=replace(ideal_panel(8, 8), unpopulated=empty))
    assert_exact(otadiag.diagnose(unit.bench()), unit)
