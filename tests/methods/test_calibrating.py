"""What a calibration refuses, and why."""

from dataclasses import replace

import pytest

import otadiag
from otadiag.model.cause import Cause
from otadiag.sim.faults import Faults, rectangle
from tests.methods.small import POWER, board, small_golden, small_unit

SIX = board(6, 6)
HALF_EMPTY = replace(SIX, unpopulated=sorted(rectangle(4, 1, 3, 6)))
RECEIVERS = pytest.mark.parametrize(
    "receiver", [{}, {"direct_path": 10, **POWER}], ids=["phase", "power"]
)


@RECEIVERS
def test_a_unit_with_a_stuck_element_is_not_known_good(receiver):
    unit = small_unit(Faults(frozenset({(2, 5)})), panel=SIX, **receiver)
    with pytest.raises(otadiag.UsageError, match=r"not known-good.*\(column 2, row 5\)"):
        otadiag.calibrate(unit.bench())


@pytest.mark.parametrize(
    "faults",
    [
        Faults(reversed=frozenset(rectangle(2, 1, 1, 6))),
        Faults(bridged={((2, 5), (6, 1)): "or"}),
        Faults(intermittent={(2, 5): 0.4}),
    ],
    ids=["reversed", "bridged", "intermittent"],
)
def test_nor_is_one_with_another_fault(faults):
    with pytest.raises(otadiag.UsageError, match=r"not known-good.*column 2, row 5"):
        otadiag.calibrate(small_unit(faults, panel=SIX).bench())


def test_a_dead_unit_is_refused_however_few_its_elements():
    unit = small_unit(Faults(frozenset(rectangle(1, 1, 3, 6))), panel=HALF_EMPTY)
    with pytest.raises(otadiag.BenchError, match="Nothing answers"):
        otadiag.calibrate(unit.bench())


@pytest.mark.parametrize("share", [0.5, 0.8])
@pytest.mark.parametrize(
    ("receiver", "step"),
    [
        ({}, {"step_db": 2}),
        ({}, {"step_phase": 0.3}),
        ({"direct_path": 10, **POWER}, {"step_db": -4}),
    ],
    ids=["gain", "phase", "power"],
)
def test_a_step_midway_is_refused_or_does_no_harm(receiver, step, share):
    steady = small_unit(panel=SIX, **receiver)
    tolerance = otadiag.calibrate(steady.bench()).tolerance
    bumped = small_unit(panel=SIX, step_at=int(share * steady.reads), **receiver, **step)
    try:
        calibration = otadiag.calibrate(bumped.bench())
    except otadiag.BenchError as error:
        refusal = str(error)
    else:
        refusal = None
        assert calibration.tolerance < 1.25 * tolerance
    assert refusal is None or "jumped during the run" in refusal


def test_frames_that_slip_spoil_a_calibration():
    steady = small_unit(panel=SIX)
    otadiag.calibrate(steady.bench())
    for share in (0.1, 0.7):
        with pytest.raises(otadiag.BenchError, match="Can't calibrate"):
            otadiag.calibrate(small_unit(panel=SIX, slip_at=int(share * steady.reads)).bench())


@pytest.mark.parametrize("seed", range(3))
def test_a_small_panel_calibrates_on_power_alone(seed):
    calibration = small_golden(seed, board(4, 4), direct_path=2, snr_db=40, **POWER)
    assert calibration.source == "measured"
    assert calibration.tolerance < 0.25


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [(1, 8), (4, 3)], ids=str)
def test_a_field_that_can_not_be_turned_is_not_blamed_on_the_unit(shape, seed):
    unit = small_unit(seed=seed, panel=board(*shape), direct_path=300, **POWER)
    with pytest.raises(otadiag.BenchError) as refused:
        otadiag.calibrate(unit.bench())
    assert Cause.FIELD_IS_FIXED.value in str(refused.value)


@RECEIVERS
@pytest.mark.parametrize("max_slots", [10, 80])
def test_too_few_slots_are_named_as_the_cause(receiver, max_slots):
    with pytest.raises(otadiag.UsageError, match="too few to calibrate"):
        otadiag.calibrate(small_unit(panel=SIX, **receiver).bench(), max_slots=max_slots)


def test_a_calibration_must_have_measured_every_element():
    with pytest.raises(otadiag.ConfigError, match="column 4, row 1 is unpopulated"):
        otadiag.diagnose(small_unit(panel=SIX).bench(), small_golden(panel=HALF_EMPTY))
