"""A diagnosis on a sound bench: any shape of stuck elements, on any panel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otadiag
from otadiag.events import Slot
from otadiag.model.cause import Cause
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import FAULT_KINDS, Faults, cancelling_faults, rectangle
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.small import (
    BOARD,
    SIX,
    board,
    diagnosed,
    small_golden,
    small_unit,
    with_and_without_calibration,
)
from tests.simulated import (
    LinearUnit,
    altered_bench,
    assert_exact,
    assert_not_wrong,
    random_phases,
)

UNCALIBRATED = ("none", "scattered", "half-panel")


def slots_of(unit, calibrated=False, **options):
    events = []
    diagnosed(unit, calibrated, on_event=events.append, **options)
    return [event for event in events if isinstance(event, Slot)]


@pytest.mark.parametrize(
    ("kind", "calibrated"),
    [*((kind, True) for kind in FAULT_KINDS), *((kind, False) for kind in UNCALIBRATED)],
)
def test_any_shape_is_found(kind, calibrated):
    # Half of a smaller panel says too little of the light on the other half.
    unit = small_unit(kind, panel=BOARD if calibrated else board(12, 12))
    result = diagnosed(unit, calibrated)
    assert_exact(result, unit)
    assert result.notes == ()


def test_a_golden_unit_saves_slots():
    units = [small_unit("block", panel=board(12, 12)) for _ in range(2)]
    for calibrated, unit in enumerate(units):
        assert_exact(diagnosed(unit, calibrated), unit)
    assert units[1].reads < 0.8 * units[0].reads


def test_scan_needs_no_calibration():
    unit = small_unit("single", panel=SIX)
    assert_exact(diagnosed(unit, method="scan"), unit)


def test_exact_channels_pass_a_sound_unit_and_say_nothing_of_its_level():
    scene = paper_scene(panel=ideal_panel(6, 6))
    result = otadiag.diagnose(SimulatedUnit(scene).bench(), scene.nominal_calibration())
    assert (result.verdict, result.level_db) == ("healthy", None)


def test_known_channels_take_fewer_slots_than_there_are_elements():
    scene = paper_scene(panel=ideal_panel(16, 16))
    unit = SimulatedUnit(scene, cancelling_faults(scene, np.random.default_rng(0)))
    result = otadiag.diagnose(unit.bench(), scene.nominal_calibration())
    assert_exact(result, unit)
    assert result.slots < scene.panel.size * 0.75


@settings(max_examples=6)
@given(st.integers(3, 6), st.integers(3, 6), st.integers(1, 3), st.data())
def test_any_set_is_found_on_any_panel(columns, rows, antennas, data):
    panel = ideal_panel(columns, rows)
    element = st.tuples(st.integers(1, columns), st.integers(1, rows))
    stuck = data.draw(st.sets(element, max_size=panel.size // 3))
    result = otadiag.diagnose(LinearUnit(panel, random_phases(panel, antennas), stuck).bench())
    assert (result.defective, result.suspects) == (sorted(stuck), [])


@pytest.mark.filterwarnings("error")
@with_and_without_calibration
@pytest.mark.parametrize("shape", [(1, 1), (1, 8), (2, 2), (3, 5)], ids=str)
def test_a_tiny_or_thin_panel_passes_only_if_sound(shape, calibrated):
    sound, faulty = (small_unit(kind, panel=board(*shape)) for kind in ("none", "single"))
    assert_exact(diagnosed(sound, calibrated), sound)
    result = diagnosed(faulty, calibrated)
    assert result.verdict != "healthy"
    assert sorted(result.defective + result.suspects) == faulty.faults.defective


@pytest.mark.parametrize(("columns", "rows"), [(2, 2), (2, 12), (3, 8)])
def test_a_stuck_line_is_not_taken_for_a_tilt(columns, rows):
    scene = paper_scene(panel=ideal_panel(columns, rows))
    unit = SimulatedUnit(scene, Faults(frozenset(rectangle(1, 1, 1, rows))))
    assert_exact(otadiag.diagnose(unit.bench(), scene.nominal_calibration()), unit)


@with_and_without_calibration
@pytest.mark.parametrize(
    "empty",
    [rectangle(4, 4, 2, 2), {(c, r) for c, r in rectangle(1, 1, 8, 8) if (c + r) % 2}],
    ids=["a hole", "every other"],
)
def test_an_unpopulated_position_is_no_fault(empty, calibrated):
    unit = small_unit(Faults(frozenset({(3, 5)})), panel=board(8, 8, unpopulated=sorted(empty)))
    assert_exact(diagnosed(unit, calibrated), unit)


@with_and_without_calibration
def test_a_run_opens_with_the_uniform_slots(calibrated):
    first, second, *_ = slots_of(small_unit(), calibrated, max_slots=30)
    assert (first.phase, first.pattern.max()) == ("0-", 0)
    assert (second.phase, second.pattern.min()) == ("0+", 1)


def test_the_seed_decides_the_patterns():
    first, again, other = (
        [slot.pattern for slot in slots_of(small_unit(panel=board(4, 4)), seed=seed)]
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:40], other[:40])


def test_a_looser_risk_is_quicker_and_the_guarantee_states_it():
    slots = {}
    for risk in (1e-2, 1e-9):
        results = [diagnosed(small_unit(), True, risk=risk, seed=seed) for seed in range(2)]
        assert {(result.verdict, result.guarantee.stuck) for result in results} == {
            ("healthy", risk)
        }
        slots[risk] = sum(result.slots for result in results)
    assert slots[1e-2] < slots[1e-9]


@pytest.mark.parametrize("gain", [-0.01j, 80 - 30j])
def test_a_change_of_gain_leaves_the_calibration_in_use(gain):
    unit = small_unit("two-blocks")
    result = diagnosed(unit, True, altered_bench(unit, lambda reading, _: gain * reading))
    assert_exact(result, unit)
    assert result.guarantee.phase is not None


def test_moved_antennas_are_noticed_and_the_answer_is_still_right():
    unit = small_unit("block", seed=1)
    result = otadiag.diagnose(unit.bench(), small_golden(seed=0))
    assert_exact(result, unit)
    assert "calibrate again" in result.notes[0]
    assert result.guarantee.phase is None


@pytest.mark.parametrize(("scale", "noise"), [(1e-9, 1e-11), (1e6, 1.0), (1.0, 0.0)])
def test_the_scale_of_the_readings_does_not_matter(scale, noise):
    panel = ideal_panel(6, 5)
    unit = LinearUnit(panel, scale * random_phases(panel), [(2, 4)], noise)
    unit.read = lambda read=unit.read: read() - 5
    result = otadiag.diagnose(unit.bench())
    assert (result.defective, result.suspects) == ([(2, 4)], [])


@with_and_without_calibration
def test_a_noiseless_bench_with_equal_channels_is_not_taken_for_rounding(calibrated):
    panel, channels = ideal_panel(6, 6), np.ones((6, 6, 1))
    calibration = otadiag.Calibration.from_channels(panel, channels, noise_power=0)
    bench = LinearUnit(panel, channels, [(2, 5)], noise=0).bench()
    result = otadiag.diagnose(bench, calibration if calibrated else None)
    assert (result.defective, result.suspects) == ([(2, 5)], [])


def test_a_slipped_decimal_point_in_the_channels_accuses_nobody():
    panel = ideal_panel(6, 6)
    channels = random_phases(panel)
    slipped = channels * np.where(panel.mask([(4, 4)]), 30, 1)[..., None]
    calibration = otadiag.Calibration.from_channels(panel, slipped, noise_power=0.05**2)
    assert otadiag.diagnose(LinearUnit(panel, channels).bench(), calibration).defective == []


def test_probability_and_response_tell_stuck_from_working():
    unit = small_unit("block")
    result, stuck = diagnosed(unit), BOARD.mask(unit.faults.stuck)
    assert result.probability[stuck].min() > 0.999
    assert result.probability[~stuck].max() < 1e-3
    assert result.response[stuck].max() < 0.2
    assert np.median(result.response[~stuck]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_suspects_probabilities_add_up_to_about_the_number_of_faults(seed):
    unit = small_unit("half-panel", seed, snr_db=0)
    result, stuck = diagnosed(unit, max_slots=120), BOARD.mask(unit.faults.stuck)
    assert len(result.suspects) > stuck.sum()
    assert np.nansum(result.probability[stuck]) > stuck.sum() / 2
    assert np.nansum(result.probability[~stuck]) < stuck.sum() / 10


def test_the_belief_closes_in_on_the_fault():
    unit = small_unit("block")
    first, *_, last = (slot.belief for slot in slots_of(unit) if slot.belief is not None)
    assert np.isnan(first).all()
    assert np.array_equal(last > 0.5, BOARD.mask(unit.faults.stuck))


def test_an_element_too_dim_to_judge_is_a_suspect():
    panel = ideal_panel(6, 6)
    channels = random_phases(panel)
    channels[2, 4] *= 1e-4
    calibration = otadiag.Calibration.from_channels(panel, channels, noise_power=0.05**2)
    result = otadiag.diagnose(LinearUnit(panel, channels).bench(), calibration)
    assert (result.verdict, result.defective, result.suspects) == ("inconclusive", [], [(5, 3)])
    assert Cause.DIM.value in result.reason


def test_elements_beyond_the_beam_are_suspects():
    panel = ideal_panel(14, 3)
    beam = np.exp(-(((np.arange(14) - 3) / 3.5) ** 2))[None, :, None]
    result = otadiag.diagnose(LinearUnit(panel, beam * random_phases(panel), [(4, 2)]).bench())
    assert result.defective == [(4, 2)]
    assert rectangle(14, 1, 1, 3) <= set(result.suspects)
    assert Cause.DIM.value in result.reason


@pytest.mark.parametrize("seed", range(3))
def test_a_multipath_null_is_not_taken_for_a_fault(seed):
    panel, rng = ideal_panel(12, 12), np.random.default_rng(seed)
    fading = rng.standard_normal((12, 12, 1, 2)) @ [1, 1j]
    fading[3, 3] *= 0.01
    assert otadiag.diagnose(LinearUnit(panel, fading).bench(), max_slots=400).defective == []


@pytest.mark.parametrize("max_slots", [1, 20, 60, 100, 140])
def test_a_short_budget_is_kept_and_named(max_slots):
    unit = small_unit("scattered")
    result = diagnosed(unit, max_slots=max_slots)
    assert_not_wrong(result, unit)
    assert result.slots == unit.reads <= max_slots
    assert Cause.OUT_OF_SLOTS.value in result.reason
