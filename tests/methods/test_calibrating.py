"""What a calibration refuses, and why."""

from dataclasses import replace

import pytest

import otadiag
from otadiag.model.cause import Cause
from otadiag.sim.faults import Faults, rectangle
from tests.methods.small import POWER, SIX, board, small_golden, small_unit
from tests.simulated import assert_exact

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
    with pytest.raises(otadiag.BenchError, match="Nothing responds"):
        otadiag.calibrate(unit.bench())


def slots_to_calibrate(**bench):
    unit = small_unit(**bench)
    otadiag.calibrate(unit.bench())
    return unit.reads


@pytest.mark.parametrize("step", [{"step_db": 2}, {"step_phase": 0.3}], ids=str)
def test_a_step_while_the_responses_are_measured_is_refused(step):
    bumped = small_unit(panel=SIX, step_at=int(0.7 * slots_to_calibrate(panel=SIX)), **step)
    with pytest.raises(otadiag.BenchError, match="jumped during the run"):
        otadiag.calibrate(bumped.bench())


def test_with_power_alone_a_step_is_followed():
    bench = {"panel": board(4, 4), "direct_path": 4, **POWER}
    bumped = small_unit(step_at=120, step_db=-4, **bench)
    calibration, unit = otadiag.calibrate(bumped.bench()), small_unit("single", **bench)
    result = otadiag.diagnose(unit.bench(), calibration)
    assert_exact(result, unit)
    assert result.guarantee.phase is not None


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_frames_that_slip_spoil_a_calibration(share):
    unit = small_unit(panel=SIX, slip_at=int(share * slots_to_calibrate(panel=SIX)))
    with pytest.raises(otadiag.BenchError, match="Can't calibrate"):
        otadiag.calibrate(unit.bench())


def test_a_field_that_can_not_be_turned_is_not_blamed_on_the_unit():
    refusals = set()
    for seed in range(4):
        try:
            otadiag.calibrate(small_unit(seed=seed, panel=board(1, 8), **POWER).bench())
        except otadiag.OtadiagError as error:
            refusals.add(str(error))
    assert refusals
    assert all(Cause.FIELD_IS_FIXED.value in refusal for refusal in refusals), refusals


@RECEIVERS
@pytest.mark.parametrize("max_slots", [10, 80])
def test_too_few_slots_are_named_as_the_cause(receiver, max_slots):
    with pytest.raises(otadiag.UsageError, match="too few to calibrate"):
        otadiag.calibrate(small_unit(panel=SIX, **receiver).bench(), max_slots=max_slots)


def test_a_calibration_must_have_measured_every_element():
    with pytest.raises(otadiag.ConfigError, match="column 4, row 1 is unpopulated"):
        otadiag.diagnose(small_unit(panel=SIX).bench(), small_golden(panel=HALF_EMPTY))
