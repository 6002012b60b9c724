import pytest

import otadiag
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.simulated import altered_bench, assert_exact, golden, lab_unit

CLEAN = {"snr_db": 60, "spread": 0, "coupling": 0, "remount": 0, "drift": 0}

pytestmark = pytest.mark.parametrize("method", ["bayes", "bisect", "sortpm"])


@pytest.mark.parametrize("gain", [1, 0.2 - 3j])
@pytest.mark.parametrize("kind", ["none", "block"])
def test_a_rectangle_is_found_and_confirmed(method, kind, gain):
    unit = lab_unit(kind, **CLEAN)
    bench = altered_bench(unit, lambda reading, _: gain * reading)
    result = otadiag.diagnose(bench, golden(**CLEAN), method=method)
    assert_exact(result, unit)
    assert result.confirmed
    assert "one rectangle, and a check of the whole panel agrees" in result.notes[-1]


def test_another_shape_points_to_auto(method):
    unit = lab_unit("scattered")
    result = otadiag.diagnose(unit.bench(), golden(), method=method)
    assert_exact(result, unit)
    assert "not one rectangle" in result.notes[-1]
    assert "auto" in result.notes[-1]


def test_a_stale_calibration_is_inconclusive(method):
    result = otadiag.diagnose(lab_unit("block", seed=1).bench(), golden(), method=method)
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert "too rough" in result.reason
    assert "auto" in result.reason


def test_unconfirmed_the_best_guess_stands(method):
    unit = SimulatedUnit(paper_scene(snr_db=50), "4x4")
    calibration = unit.scene.nominal_calibration()
    result = otadiag.diagnose(unit.bench(), calibration, method=method, confirm=False)
    assert_exact(result, unit)
    assert not result.confirmed


@pytest.mark.parametrize("confirm", [False, True])
def test_antenna_positions_are_calibration_enough(method, confirm):
    unit = SimulatedUnit(paper_scene(snr_db=50), "4x4")
    calibration = otadiag.Calibration.from_geometry(
        unit.scene.panel, *unit.scene.antenna_positions()
    )
    assert_exact(otadiag.diagnose(unit.bench(), calibration, method=method, confirm=confirm), unit)


def test_needs_a_calibration(method):
    with pytest.raises(otadiag.UsageError, match="needs a calibration"):
        otadiag.diagnose(lab_unit().bench(), method=method)
