from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults
from tests.simulated import (
    SMALL_PANEL,
    altered_bench,
    assert_exact,
    assert_not_wrong,
    golden,
    lab_unit,
)

POWER = {"measures_phase": False}


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("kind", ["none", "single", "scattered", "half-panel"])
def test_power_alone_finds_stuck_elements(kind, calibrated):
    unit = lab_unit(kind, **POWER)
    result = otadiag.diagnose(unit.bench(), golden(**POWER) if calibrated else None)
    assert_exact(result, unit)
    assert result.slots < (3 if calibrated else 6) * 256


@pytest.mark.parametrize("direct_path", [0, 150, 3000])
def test_an_element_across_the_field_is_never_called_stuck(direct_path):
    unit = lab_unit("single", direct_path=direct_path, **POWER)
    assert_not_wrong(otadiag.diagnose(unit.bench(), max_slots=3000), unit)


def test_opening_patterns_that_read_alike_do_not_pass_for_a_direct_path():
    unit = lab_unit("single", 3, direct_path=0, panel=SMALL_PANEL, **POWER)
    assert_exact(otadiag.diagnose(unit.bench()), unit)


def test_a_reversed_element_among_sound_ones_is_a_suspect_without_a_calibration():
    unit = lab_unit(Faults(reversed=frozenset({(6, 9)})), **POWER)
    result = otadiag.diagnose(unit.bench())
    assert (result.verdict, result.suspects) == ("inconclusive", unit.faults.defective)


@pytest.mark.parametrize("scale", [lambda power: power, lambda power: 10 * np.log10(power)])
def test_powers_that_were_not_declared_are_noticed(scale):
    bench = altered_bench(lab_unit("single"), lambda reading, _: scale(abs(reading) ** 2))
    result = otadiag.diagnose(bench)
    assert result.verdict == "inconclusive"
    assert "measures_phase" in result.reason


def test_the_rectangle_searches_need_the_phase():
    with pytest.raises(otadiag.UsageError, match="power alone"):
        otadiag.diagnose(lab_unit(**POWER).bench(), golden(**POWER), method="bayes")


def test_one_element_can_not_turn_the_field():
    result = otadiag.diagnose(lab_unit(panel=ideal_panel(1, 1), **POWER).bench())
    assert (result.verdict, result.defective) == ("inconclusive", [])


@pytest.mark.parametrize("seed", range(12))
def test_a_small_panel_calibrates_on_a_steady_bench(seed):
    unit = lab_unit(seed=seed, panel=ideal_panel(4, 4), direct_path=2, snr_db=40, **POWER)
    assert otadiag.calibrate(unit.bench()).source == "measured"


def test_a_step_in_level_spoils_a_calibration():
    with pytest.raises(otadiag.BenchError, match="jumped during the run"):
        otadiag.calibrate(lab_unit(step_at=1500, step_db=-4, **POWER).bench())


def test_a_rough_calibration_is_left_aside_with_a_note():
    unit = lab_unit("single", **POWER)
    result = otadiag.diagnose(unit.bench(), replace(golden(**POWER), tolerance=0.3))
    assert_exact(result, unit)
    assert any("too rough" in note for note in result.notes)


def test_a_field_that_can_not_be_turned_gives_no_calibration():
    with pytest.raises(otadiag.BenchError, match="can't turn this field"):
        otadiag.calibrate(lab_unit(panel=ideal_panel(5, 4), direct_path=60, **POWER).bench())


@pytest.mark.parametrize("seed", range(4))
def test_such_a_field_shows_no_phase_and_so_no_reversal(seed):
    bench = {"seed": seed, "panel": ideal_panel(8, 8), **POWER}
    unit = lab_unit(Faults(reversed=frozenset({(3, 4), (6, 6)})), direct_path=150, **bench)
    result = otadiag.diagnose(unit.bench(), golden(direct_path=5, **bench))
    assert (result.verdict, result.defective) == ("inconclusive", [])


def test_four_states_calibrate_finely_within_the_usual_budget():
    assert golden(panel=ideal_panel(12, 12, 4), **POWER).tolerance < 0.16


def test_too_few_slots_are_named_as_the_cause():
    with pytest.raises(otadiag.BenchError, match="budget ran out"):
        otadiag.calibrate(lab_unit(**POWER).bench(), max_slots=1200)
    assert "budget ran out" in otadiag.diagnose(lab_unit(**POWER).bench(), max_slots=450).reason
