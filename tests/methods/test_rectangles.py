"""A rectangle search proposes, and the referee decides."""

import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.small import diagnosed, small_golden, small_unit
from tests.simulated import altered_bench, assert_exact, assert_not_wrong

CLEAN = {"snr_db": 60, "spread": 0, "coupling": 0, "remount": 0, "drift": 0}
PAPER = paper_scene(snr_db=50, panel=ideal_panel(8, 8))

pytestmark = pytest.mark.parametrize("method", ["bayes", "bisect", "sortpm"])


@pytest.mark.parametrize(("kind", "gain"), [("none", 1), ("block", 0.2 - 3j)])
def test_a_rectangle_is_found_and_confirmed(method, kind, gain):
    unit = small_unit(kind, **CLEAN)
    bench = altered_bench(unit, lambda reading, _: gain * reading)
    result = otadiag.diagnose(bench, small_golden(**CLEAN), method=method)
    assert_exact(result, unit)
    assert result.confirmed
    assert result.guarantee.stuck == result.limits.risk
    assert "one rectangle, and a check of the whole panel agrees" in result.notes[-1]


def test_another_shape_is_found_all_the_same_and_points_to_auto(method):
    unit = small_unit("scattered")
    result = diagnosed(unit, True, method=method)
    assert_exact(result, unit)
    assert "not one rectangle" in result.notes[-1]
    assert "auto" in result.notes[-1]


def test_a_stale_calibration_misleads_the_search_but_not_the_verdict(method):
    unit = small_unit("block", seed=1)
    result = otadiag.diagnose(unit.bench(), small_golden(seed=0), method=method)
    assert_exact(result, unit)
    assert "calibrate again" in result.notes[0]


@pytest.mark.parametrize("max_slots", [10, 70])
def test_a_search_keeps_to_the_budget(method, max_slots):
    unit = small_unit("block")
    result = diagnosed(unit, True, method=method, max_slots=max_slots)
    assert_not_wrong(result, unit)
    assert result.slots <= max_slots


def test_unconfirmed_the_best_guess_stands_with_no_guarantee(method):
    unit = SimulatedUnit(PAPER, "3x3")
    calibration = PAPER.nominal_calibration()
    result = otadiag.diagnose(unit.bench(), calibration, method=method, confirm=False)
    assert_exact(result, unit)
    assert (result.confirmed, result.guarantee) == (False, None)


@pytest.mark.parametrize("confirm", [False, True])
def test_antenna_positions_are_calibration_enough(method, confirm):
    unit = SimulatedUnit(PAPER, "3x3")
    calibration = otadiag.Calibration.from_geometry(PAPER.panel, *PAPER.antenna_positions())
    assert_exact(otadiag.diagnose(unit.bench(), calibration, method=method, confirm=confirm), unit)


def test_needs_a_calibration(method):
    with pytest.raises(otadiag.UsageError, match="needs a calibration"):
        otadiag.diagnose(small_unit().bench(), method=method)
