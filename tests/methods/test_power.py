"""A receiver that measures no phase."""

import numpy as np
import pytest

import otadiag
from otadiag.model.cause import Cause
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults
from tests.methods.small import (
    POWER,
    SHIELDED,
    board,
    diagnosed,
    small_golden,
    small_unit,
    with_and_without_calibration,
)
from tests.simulated import altered_bench, assert_exact, assert_not_wrong

BENCH = SHIELDED | POWER


@with_and_without_calibration
@pytest.mark.parametrize("kind", ["none", "scattered"])
def test_power_alone_finds_stuck_elements(kind, calibrated):
    unit = small_unit(kind, **BENCH)
    assert_exact(diagnosed(unit, calibrated), unit)


def test_power_alone_finds_a_lost_bit():
    unit = small_unit(
        Faults(lost_bits={(2, 3): 1}), panel=ideal_panel(4, 3, states=4), direct_path=4, **POWER
    )
    result = diagnosed(unit, True)
    assert_exact(result, unit)
    assert result.lost_bits == {(2, 3): (1,)}


def test_no_direct_path_is_needed():
    unit = small_unit("single", **BENCH | {"panel": board(8, 8), "direct_path": 0})
    assert_exact(diagnosed(unit), unit)


@pytest.mark.parametrize("direct_path", [150, 3000])
def test_an_element_across_a_fixed_field_is_never_called_stuck(direct_path):
    unit = small_unit("single", panel=board(4, 4), direct_path=direct_path, **POWER)
    result = diagnosed(unit, max_slots=500)
    assert_not_wrong(result, unit)
    assert Cause.FIELD_IS_FIXED.value in result.reason


@pytest.mark.parametrize("shape", [(1, 1), (1, 8), (2, 2)], ids=str)
def test_a_tiny_panel_with_a_stuck_element_does_not_pass(shape):
    unit = small_unit("single", panel=board(*shape), **POWER)
    result = diagnosed(unit, max_slots=250)
    assert_not_wrong(result, unit)
    assert set(unit.faults.defective) <= {*result.defective, *result.suspects}


def test_a_reversed_element_is_named_only_against_a_calibration():
    faults = Faults(reversed=frozenset({(3, 4)}))
    uncalibrated, calibrated = (diagnosed(small_unit(faults, **BENCH), c) for c in (False, True))
    assert (uncalibrated.defective, uncalibrated.suspects) == ([], [(3, 4)])
    assert (calibrated.faults, calibrated.suspects) == (faults.kinds, [])


def test_a_panel_that_is_far_down_does_not_pass():
    result = diagnosed(small_unit(bias=0.25, **BENCH), True, max_slots=400)
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert "dB more weakly" in " ".join([result.reason, *result.notes])


def test_a_direct_path_that_has_changed_accuses_nobody():
    unit = small_unit(**BENCH | {"direct_path": 60})
    assert otadiag.diagnose(unit.bench(), small_golden(**BENCH), max_slots=400).defective == []


@pytest.mark.parametrize("scale", [lambda power: power, np.log10], ids=["watts", "decibels"])
def test_powers_that_were_not_declared_are_noticed(scale):
    result = otadiag.diagnose(altered_bench(small_unit(), lambda y, _: scale(abs(y) ** 2)))
    assert result.verdict == "inconclusive"
    assert Cause.NO_PHASE.value in result.reason


def test_the_rectangle_searches_need_the_phase():
    with pytest.raises(otadiag.UsageError, match="power alone"):
        diagnosed(small_unit(**BENCH), True, method="bayes")


def test_too_few_slots_are_named_as_the_cause():
    assert Cause.OUT_OF_SLOTS.value in diagnosed(small_unit(**BENCH), max_slots=120).reason
