"""A bad bench may cost slots or the verdict, but never gives a wrong one. The reason names it."""

import numpy as np
import pytest

import otadiag
from otadiag.model.cause import Cause
from otadiag.sim.faults import Faults
from otadiag.sim.scene import dipole_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.small import (
    SHIELDED,
    SIX,
    board,
    diagnosed,
    small_unit,
    with_and_without_calibration,
)
from tests.simulated import altered_bench, assert_exact, assert_not_wrong

HARD = [
    {"snr_db": 6},
    {"drift": 0.5},
    {"coupling": 0.3},
    {"wild_rate": 0.02},
    {"jitter": 0.1},
    {"phase_turn": 0.02},
    {"step_at": 70, "step_db": 2},
    {"antennas": 2, "noisy_antenna_db": 35},
    {"antennas": 2, "interference_db": 50},
    {"antennas": 4, "jitter": 0.08},
    {"frequencies": (5.45e9, 5.53e9, 5.6e9)},
]


@pytest.mark.parametrize(
    ("changes", "calibrated"),
    [*((changes, False) for changes in HARD), *((changes, True) for changes in HARD[1::2])],
    ids=str,
)
def test_a_hard_bench_costs_slots_but_not_the_answer(changes, calibrated):
    unit = small_unit(Faults(frozenset({(2, 2), (3, 2), (5, 4)})), **SHIELDED, **changes)
    assert_exact(diagnosed(unit, calibrated), unit)


@pytest.mark.parametrize("kind", ["none", "single+open-single"])
def test_strongly_coupled_dipoles(kind):
    unit = SimulatedUnit(dipole_scene(side=6, coupling=0.3), kind)
    assert_exact(otadiag.diagnose(unit.bench()), unit)


@pytest.mark.parametrize("seed", range(2))
def test_the_nulls_and_signs_of_a_standing_wave_are_not_faults(seed):
    unit = small_unit("single", seed, echo=0.9)
    assert_not_wrong(diagnosed(unit, max_slots=300), unit)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"freeze_at": 1}, Cause.CONSTANT),
        ({"freeze_at": 25}, Cause.FROZEN),
        ({"clipping": 10}, Cause.CLIPPING),
        ({"rounding": 20}, Cause.ROUNDING),
        ({"jitter": 1.5, "direct_path": 100}, Cause.JITTER),
        ({"snr_db": -8}, Cause.NOISE),
        ({"snr_db": -50}, Cause.NOTHING_ANSWERS),
        ({"bias": 0}, Cause.NOTHING_ANSWERS),
    ],
    ids=str,
)
def test_the_reason_names_what_stands_in_the_way(changes, cause):
    unit = small_unit("single", panel=board(4, 4), **changes)
    result = diagnosed(unit, True, max_slots=400)
    assert_not_wrong(result, unit)
    assert cause.value in result.reason


@with_and_without_calibration
@pytest.mark.parametrize("dies_at", [1, 8, 70])
def test_a_source_that_dies_accuses_no_working_element(dies_at, calibrated):
    unit = small_unit("single", panel=SIX)

    def unplug(reading, slot):
        unit.transmitting = slot < dies_at
        return reading

    result = diagnosed(unit, calibrated, altered_bench(unit, unplug), max_slots=300)
    assert_not_wrong(result, unit)
    assert "cable" in result.reason


@with_and_without_calibration
@pytest.mark.parametrize("freeze_at", [3, 60])
def test_a_passing_freeze_gives_no_wrong_verdict(freeze_at, calibrated):
    unit = small_unit("single", panel=SIX, freeze_at=freeze_at, freeze_for=30)
    assert_not_wrong(diagnosed(unit, calibrated, max_slots=400), unit)


@with_and_without_calibration
@pytest.mark.parametrize("slip_at", [20, 60, 100])
def test_frames_that_slip_name_no_wrong_place(slip_at, calibrated):
    unit = small_unit("scattered", slip_at=slip_at)
    result = diagnosed(unit, calibrated, max_slots=400)
    assert_not_wrong(result, unit)
    assert Cause.SLIPPED.value in result.reason


@pytest.mark.parametrize("slip_at", [11, 12, 14])
def test_frames_that_slip_in_the_opening_name_no_wrong_place(slip_at):
    for seed in range(3):
        unit = small_unit("scattered", slip_at=slip_at)
        assert_not_wrong(diagnosed(unit, True, max_slots=400, seed=seed), unit)


@with_and_without_calibration
@pytest.mark.parametrize(("spoilt_slot", "size"), [(1, 1e20), (10, 1e-2), (50, 1e20)])
def test_one_wild_reading_of_any_size_changes_nothing(spoilt_slot, size, calibrated):
    unit = small_unit("single", panel=SIX)
    bench = altered_bench(unit, lambda reading, slot: reading + size * (slot == spoilt_slot))
    assert_exact(diagnosed(unit, calibrated, bench), unit)


@pytest.mark.parametrize("loud_slots", [3, 9])
def test_a_receiver_that_starts_too_loud_passes_no_bad_unit(loud_slots):
    unit = small_unit("single", panel=SIX)
    bench = altered_bench(unit, lambda y, slot: y * (10 if slot <= loud_slots else 1))
    assert_not_wrong(diagnosed(unit, True, bench, max_slots=400), unit)


def test_a_loose_connector_is_not_blamed_on_an_element():
    unit, rng = small_unit(panel=board(4, 4)), np.random.default_rng(0)
    bench = altered_bench(unit, lambda reading, _: reading + 2e-4 * (rng.random() < 0.3))
    result = diagnosed(unit, bench=bench, max_slots=500)
    assert result.defective == []
    assert result.verdict == "healthy" or "loose connector" in result.reason
