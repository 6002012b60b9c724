from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import OPEN_SOURCE_RIS, ideal_panel
from otadiag.sim.faults import Faults, rectangle
from tests.simulated import (
    SMALL_PANEL,
    LinearUnit,
    altered_bench,
    assert_exact,
    golden,
    lab_unit,
    random_phases,
)

FOUR_STATES = ideal_panel(8, 8, states=4)
BOARD = replace(OPEN_SOURCE_RIS, columns=8, rows=8, wiring=())
KINDS = {
    "faint": (Faults(weak={(5, 9): 0.1}), {"snr_db": 40}),
    "reversed": (Faults(reversed=frozenset({(5, 9)})), {}),
    "a reversed column": (Faults(reversed=frozenset(rectangle(4, 1, 1, 16))), {}),
    "bridged by AND": (Faults(bridged={((5, 9), (6, 9)): "and"}), {}),
    "bridged by OR": (Faults(bridged={((5, 9), (5, 10)): "or"}), {}),
    "intermittent": (Faults(intermittent={(5, 9): 0.5}), {}),
    "a state not reached": (Faults(wrong_states={(3, 4): (3, 2)}), {"panel": FOUR_STATES}),
}


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_way_to_switch_wrongly_is_named(kind, calibrated):
    faults, changes = KINDS[kind]
    unit = lab_unit(faults, **changes)
    result = otadiag.diagnose(unit.bench(), golden(**changes) if calibrated else None)
    assert_exact(result, unit)
    assert result.faults == faults.kinds
    assert not any("calibrate again" in note for note in result.notes)


@pytest.mark.parametrize(
    ("faults", "limits"),
    [
        (Faults(weak={(5, 9): 0.4}), otadiag.Limits(min_response=0.7)),
        (Faults(turned={(5, 9): np.radians(50)}), otadiag.Limits(max_phase_error=20)),
    ],
)
def test_the_limits_decide(faults, limits):
    def defective(**options):
        bench = lab_unit(faults, coupling=0.02, spread=0.02, snr_db=30).bench()
        calibration = golden(coupling=0.02, spread=0.02, snr_db=30)
        return otadiag.diagnose(bench, calibration, method="scan", **options).defective

    assert (defective(), defective(limits=limits)) == ([], [(5, 9)])


def test_a_weak_element_is_reported_without_a_calibration():
    result = otadiag.diagnose(lab_unit(Faults(weak={(5, 9): 0.35})).bench())
    assert (result.verdict, result.weak) == ("healthy", [(5, 9)])


def test_declared_reflections_may_be_ideal():
    real = replace(FOUR_STATES, reflections=(0.9, 0.6 * np.exp(1.2j), -0.7, 0.8 * np.exp(-1.9j)))
    unit = lab_unit(panel=real)
    assert (
        otadiag.diagnose(otadiag.Bench(FOUR_STATES, unit, unit, transmitter=unit)).verdict
        == "healthy"
    )


@pytest.mark.parametrize("method", ["auto", "scan"])
def test_a_panel_that_is_weaker_as_a_whole_gets_a_note(method):
    bench = altered_bench(lab_unit(), lambda reading, _: reading / 2)
    result = otadiag.diagnose(bench, golden(), method=method)
    assert result.verdict == "healthy"
    assert "dB more weakly" in result.notes[0]


def test_a_dead_half_does_not_make_the_rest_weaker():
    result = otadiag.diagnose(lab_unit("half-panel", snr_db=5).bench(), golden(), method="scan")
    assert (result.verdict, result.notes) == ("defective", ())


@pytest.mark.parametrize("calibrated", [False, True])
def test_an_unpopulated_position_is_no_fault(calibrated):
    panel = replace(OPEN_SOURCE_RIS, unpopulated=sorted(rectangle(8, 8, 2, 2)))
    unit = lab_unit(Faults(frozenset({(7, 8)})), panel=panel)
    assert_exact(otadiag.diagnose(unit.bench(), golden(panel=panel) if calibrated else None), unit)


def test_the_loss_of_a_beam_follows_the_faults():
    stuck, flipped = (
        otadiag.diagnose(lab_unit(faults, taper=0, echo=0).bench()).gain_loss_db
        for elements in [frozenset(rectangle(1, 7, 16, 2))]
        for faults in (Faults(elements), Faults(reversed=elements))
    )
    assert stuck == pytest.approx(-20 * np.log10(7 / 8), abs=0.15)
    assert flipped == pytest.approx(-20 * np.log10(6 / 8), abs=0.3)


def test_ideal_reflections_in_an_older_calibration_do_not_make_a_panel_weaker():
    real = replace(FOUR_STATES, reflections=np.exp(1j * np.radians([0, 110, 150, 280])))
    unit = LinearUnit(real, random_phases(real))
    bench = otadiag.Bench(FOUR_STATES, unit, unit)
    calibration = otadiag.calibrate(bench)
    result = otadiag.diagnose(bench, replace(calibration, sweeps=calibration.sweeps[:2]))
    assert result.verdict == "healthy"
    assert not any("weakly" in note for note in result.notes)


def test_a_response_near_the_limit_is_not_blamed_on_coupling():
    panel = ideal_panel(8, 8)
    channels = np.where(panel.mask([(4, 4)]), 0.7, 1)[..., None] + 0j
    bench = LinearUnit(panel, channels).bench()
    assert "couple" not in otadiag.diagnose(bench, limits=otadiag.Limits(min_response=0.8)).reason


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_flicker_with_no_slots_left_to_trace_it_is_not_passed(calibrated):
    unit = lab_unit(Faults(intermittent={(4, 5): 0.3}), 1, panel=SMALL_PANEL)
    calibration = golden(1, panel=SMALL_PANEL) if calibrated else None
    result = otadiag.diagnose(unit.bench(), calibration=calibration, max_slots=200)
    assert result.verdict == "inconclusive"
    assert (4, 5) in result.suspects
    assert "max-slots" in result.reason
    assert np.isnan(result.probability[4, 3])


def test_jumps_that_start_late_and_belong_to_no_element_clear_nobody():
    channels = np.where(SMALL_PANEL.mask([(4, 4)]), 0.4, 1)[..., None] + 0j
    unit = LinearUnit(SMALL_PANEL, channels, stuck=[(1, 8)])
    rng, phases = np.random.default_rng(0), set()

    class LooseConnector:
        def read(self):
            return unit.read() + 2 * ("inspect" in phases) * rng.integers(2)

    bench = otadiag.Bench(SMALL_PANEL, unit, LooseConnector())
    result = otadiag.diagnose(bench, on_event=lambda event: phases.add(getattr(event, "phase", "")))
    assert (result.defective, len(result.suspects)) == ([(1, 8)], 63)
    assert "loose connector" in result.reason


def scattered_places(seed):
    return [(int(i % 8 + 1), int(i // 8 + 1)) for i in np.random.default_rng(seed).permutation(64)]


@pytest.mark.parametrize(("seed", "logic"), [(15, "or"), (34, "and")])
def test_a_bridge_to_a_far_element_is_not_retested_until_it_passes(seed, logic):
    faults = Faults(bridged={tuple(scattered_places(seed)[:2]): logic})
    result = otadiag.diagnose(lab_unit(faults, seed, panel=BOARD).bench())
    assert result.verdict == "inconclusive"
    assert set(result.suspects) <= set(faults.defective)


@pytest.mark.parametrize("seed", [9, 11, 13])
def test_a_rare_flicker_is_traced_once_it_has_been_seen(seed):
    places = scattered_places(seed)
    weak, flicker = dict.fromkeys(places[2:5], 0.45), {places[5]: 0.15}
    faults = Faults(frozenset(places[:2]), weak=weak, intermittent=flicker)
    unit = lab_unit(faults, seed, panel=BOARD)
    assert_exact(otadiag.diagnose(unit.bench()), unit)


@pytest.mark.parametrize(
    ("options", "scans"), [({}, True), ({"max_slots": 900}, False), ({"method": "bayes"}, False)]
)
def test_a_rough_screening_that_finds_a_bridge_keeps_its_faults_and_clears_nobody(options, scans):
    faults = Faults(bridged={((5, 5), (6, 5)): "and", ((11, 12), (11, 13)): "or"})
    unit = lab_unit(faults, spread=0.12)
    result = otadiag.diagnose(unit.bench(), golden(spread=0.12), **options)
    assert result.defective == faults.defective
    assert len(result.suspects) == (0 if scans else unit.scene.panel.size - 4)
    assert scans or "--method scan" in result.reason
