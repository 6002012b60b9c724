import numpy as np
import pytest
from otadiag.methods.screening import OPENING_SLOTS

import otadiag
from otadiag.events import Slot
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import FAULT_KINDS, Faults, rectangle
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.simulated import (
    LinearUnit,
    altered_bench,
    assert_exact,
    assert_not_wrong,
    golden,
    lab_unit,
    random_phases,
)


@pytest.mark.parametrize("kind", [*FAULT_KINDS, "column+single"])
def test_exact_channels_find_any_shape_in_a_few_dozen_slots(kind):
    unit = SimulatedUnit(paper_scene(5), kind)
    result = otadiag.diagnose(unit.bench(), unit.scene.nominal_calibration())
    assert_exact(result, unit)
    assert result.slots <= 48


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_a_golden_unit_saves_half_a_scan(kind):
    unit = lab_unit(kind)
    result = otadiag.diagnose(unit.bench(), golden())
    assert_exact(result, unit)
    assert result.slots < 160
    assert result.notes == ()


@pytest.mark.parametrize("calibrated", [False, True])
def test_opens_with_the_uniform_slots(calibrated):
    events = []
    otadiag.diagnose(lab_unit().bench(), golden() if calibrated else None, on_event=events.append)
    first, second = [event for event in events if isinstance(event, Slot)][:2]
    assert (first.phase, first.pattern.max()) == ("0-", 0)
    assert (second.phase, second.pattern.min()) == ("0+", 1)


@pytest.mark.parametrize("gain", [-1, 0.01j, 80 - 30j])
def test_a_change_of_gain_costs_no_scan(gain):
    unit = lab_unit("two-blocks")
    result = otadiag.diagnose(altered_bench(unit, lambda reading, _: gain * reading), golden())
    assert_exact(result, unit)
    assert result.slots < 160


def test_moved_antennas_are_noticed_and_the_answer_is_still_right():
    unit = lab_unit("block", seed=1)
    result = otadiag.diagnose(unit.bench(), golden())
    assert_exact(result, unit)
    assert "moved" in result.notes[0]


def test_dense_faults_fall_back_to_a_scan_that_keeps_its_readings():
    stuck = np.random.default_rng(0).integers(1, 17, (90, 2)).tolist()
    unit = lab_unit(Faults(frozenset(map(tuple, stuck))))
    result = otadiag.diagnose(unit.bench(), golden())
    assert_exact(result, unit)
    assert "scanned" in result.notes[0]
    assert result.slots < 400


@pytest.mark.parametrize(("columns", "rows"), [(2, 2), (2, 30), (3, 20)])
def test_a_stuck_line_is_not_taken_for_a_tilt(columns, rows):
    for seed in range(5):
        scene = paper_scene(seed, panel=ideal_panel(columns, rows))
        unit = SimulatedUnit(scene, Faults(frozenset(rectangle(1, 1, 1, rows))))
        assert_exact(otadiag.diagnose(unit.bench(), scene.nominal_calibration()), unit)


def test_an_element_too_dim_to_judge_is_a_suspect():
    panel = ideal_panel(8, 8)
    channels = random_phases(panel)
    channels[2, 6] *= 1e-4
    calibration = otadiag.Calibration.from_channels(panel, channels, noise_power=0.05**2)
    result = otadiag.diagnose(LinearUnit(panel, channels).bench(), calibration)
    assert (result.verdict, result.defective, result.suspects) == ("inconclusive", [], [(7, 3)])
    assert "weakly illuminated" in result.reason


def test_a_weak_element_is_a_warning():
    result = otadiag.diagnose(lab_unit(Faults(weak={(5, 9): 0.3})).bench(), golden())
    assert (result.verdict, result.weak) == ("healthy", [(5, 9)])
    assert result.response[8, 4] == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("codes", [None, (0, 1, 3, 2)])
def test_a_lost_bit_is_named(calibrated, codes):
    panel = otadiag.Panel(8, 8, (1, 1j, -1, -1j), frequency=5e9, pitch=(0.03, 0.03), codes=codes)
    faults = Faults(frozenset({(1, 1)}), lost_bits={(3, 4): 0, (7, 2): 1})
    unit = lab_unit(faults, panel=panel)
    result = otadiag.diagnose(unit.bench(), golden(panel=panel) if calibrated else None)
    assert_exact(result, unit)
    assert result.lost_bits == {(3, 4): (0,), (7, 2): (1,)}


def test_a_dac_element_that_covers_half_its_range_is_defective():
    reflections = np.exp(1j * np.radians([0, 75, 150, 225, 300]))
    panel = otadiag.Panel(6, 6, reflections, control="dac")
    unit = LinearUnit(panel, random_phases(panel))
    ceiling = np.where(panel.mask([(2, 5)]), 2, 4)
    unit.apply = lambda states, apply=unit.apply: apply(np.minimum(states, ceiling))
    assert otadiag.diagnose(unit.bench()).defective == [(2, 5)]


HARD_BENCHES = [
    {"snr_db": 3},
    {"drift": 0.5},
    {"coupling": 0.3},
    {"jitter": 0.01},
    {"wild_rate": 0.02},
    {"spread": 0.15},
]


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("changes", HARD_BENCHES, ids=str)
def test_a_hard_bench_costs_slots_but_not_the_answer(changes, calibrated):
    unit = lab_unit("block+single", **changes)
    assert_exact(otadiag.diagnose(unit.bench(), golden(**changes) if calibrated else None), unit)


def test_a_hopeless_signal_is_inconclusive_with_the_cause():
    unit = lab_unit("block", snr_db=-20)
    result = otadiag.diagnose(unit.bench())
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert "too weak" in result.reason


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("falls_off_at", [8, 40, 70, 270, 290, 305])
def test_a_cable_that_falls_off_accuses_no_working_element(falls_off_at, calibrated):
    unit = lab_unit("block")

    def unplug(reading, slot):
        unit.transmitting = slot < falls_off_at
        return reading

    result = otadiag.diagnose(altered_bench(unit, unplug), golden() if calibrated else None)
    assert_not_wrong(result, unit)


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("size", [1e-2, 1.0, 1e20])
@pytest.mark.parametrize("spoiled_slot", [1, 10, 13, 50])
def test_one_wild_reading_of_any_size_changes_nothing(spoiled_slot, size, calibrated):
    unit = lab_unit("single")
    bench = altered_bench(unit, lambda reading, slot: reading + size * (slot == spoiled_slot))
    result = otadiag.diagnose(bench, golden() if calibrated else None)
    assert_exact(result, unit)
    assert result.slots < (200 if calibrated else 400)


@pytest.mark.parametrize("loud_slots", [3, 4, 6, 9])
def test_a_receiver_that_starts_too_loud_passes_no_bad_unit(loud_slots):
    for serial in range(1, 5):
        unit = SimulatedUnit(lab_unit().scene, "single", serial)
        bench = altered_bench(unit, lambda y, slot: y * (10 if slot <= loud_slots else 1))
        assert_not_wrong(otadiag.diagnose(bench, golden(), seed=serial), unit)


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("step", [2e-4, 5e-4])
def test_coarse_rounding_accuses_no_working_element(step, calibrated):
    unit = lab_unit("single", snr_db=40)
    bench = altered_bench(unit, lambda reading, _: step * np.round(reading / step))
    result = otadiag.diagnose(bench, golden() if calibrated else None)
    assert_not_wrong(result, unit)
    assert result.defective or "rounded too coarsely" in result.reason


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_noiseless_bench_with_equal_channels_is_not_taken_for_rounding(calibrated):
    panel, channels = ideal_panel(8, 8), np.ones((8, 8, 1))
    calibration = otadiag.Calibration.from_channels(panel, channels, noise_power=0)
    bench = LinearUnit(panel, channels, [(2, 5)], noise=0).bench()
    result = otadiag.diagnose(bench, calibration if calibrated else None)
    assert (result.defective, result.suspects) == ([(2, 5)], [])


def test_a_slipped_decimal_point_in_the_channels_accuses_nobody():
    panel = ideal_panel(8, 8)
    channels = random_phases(panel)
    slipped = channels * np.where(panel.mask([(4, 4)]), 30, 1)[..., None]
    calibration = otadiag.Calibration.from_channels(panel, slipped, noise_power=0.05**2)
    assert otadiag.diagnose(LinearUnit(panel, channels).bench(), calibration).verdict == "healthy"


def test_a_bit_that_is_dead_on_the_whole_panel_is_named():
    panel = ideal_panel(6, 6, states=4)
    unit = LinearUnit(panel, random_phases(panel))
    unit.apply = lambda states, apply=unit.apply: apply(states & 2)
    result = otadiag.diagnose(unit.bench())
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert "No element answers to bit 0" in result.reason


@pytest.mark.filterwarnings("error")
def test_a_panel_of_one_element():
    panel = ideal_panel(1, 1)
    bench = LinearUnit(panel, random_phases(panel)).bench()
    assert otadiag.diagnose(bench, otadiag.calibrate(bench)).verdict == "healthy"


LARGE = ideal_panel(32, 32)


def diagnose_large(channels, stuck, **options):
    calibration = otadiag.Calibration.from_channels(LARGE, channels, noise_power=0.05**2)
    return otadiag.diagnose(LinearUnit(LARGE, channels, stuck).bench(), calibration, **options)


def opening_patterns(channels):
    events = []
    diagnose_large(channels, [], on_event=events.append)
    slots = [event for event in events if isinstance(event, Slot) and event.phase == "screen"]
    assert len(slots) >= OPENING_SLOTS
    return np.array([slot.pattern.ravel() for slot in slots])


@pytest.mark.parametrize("differing_slots", [0, 1, 2])
def test_two_stuck_elements_cannot_hide_each_other(differing_slots):
    channels = random_phases(LARGE, antennas=4)
    codes = opening_patterns(channels)
    distance = (codes[:, :, None] != codes[:, None, :]).sum(axis=0)
    first, second = np.argwhere(np.triu(distance == differing_slots, 1))[0]
    channels.reshape(-1, 4)[second] = -channels.reshape(-1, 4)[first]
    stuck = sorted((int(index) % 32 + 1, int(index) // 32 + 1) for index in (first, second))
    assert diagnose_large(channels, stuck).defective == stuck


def test_several_stuck_elements_cannot_pass_for_a_little_error():
    channels = random_phases(LARGE, antennas=4)
    x = 2.0 * opening_patterns(channels) - 1
    alike = np.argsort(-(x[:, 0] @ x))[:3]
    # A third of a turn apart, they cancel in every slot in which their patterns agree.
    channels.reshape(-1, 4)[alike] = np.outer(np.exp(2j * np.pi * np.arange(3) / 3), channels[0, 0])
    stuck = sorted((int(index) % 32 + 1, int(index) // 32 + 1) for index in alike)
    assert diagnose_large(channels, stuck).defective == stuck
