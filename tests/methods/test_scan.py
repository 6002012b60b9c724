import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import FAULT_KINDS, Faults
from tests.simulated import (
    LinearUnit,
    assert_exact,
    assert_not_wrong,
    golden,
    lab_unit,
    random_phases,
)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(FAULT_KINDS)))
def test_finds_any_shape_without_a_calibration(seed, kind):
    unit = lab_unit(kind, seed)
    result = otadiag.diagnose(unit.bench(), method="scan", seed=seed)
    assert_exact(result, unit)
    assert result.slots < 1.7 * 256


@settings(max_examples=30)
@given(st.integers(2, 9), st.integers(2, 9), st.integers(1, 3), st.data())
def test_finds_any_set_on_any_panel(columns, rows, antennas, data):
    panel = ideal_panel(columns, rows)
    element = st.tuples(st.integers(1, columns), st.integers(1, rows))
    stuck = data.draw(st.sets(element, max_size=panel.size // 2))
    unit = LinearUnit(panel, random_phases(panel, antennas), stuck)
    result = otadiag.diagnose(unit.bench(), method="scan")
    assert (result.defective, result.suspects) == (sorted(stuck), [])


@pytest.mark.parametrize(("scale", "noise"), [(1e-9, 1e-11), (1e6, 1.0), (1.0, 0.0)])
def test_the_scale_of_the_readings_does_not_matter(scale, noise):
    panel = ideal_panel(6, 5)
    unit = LinearUnit(panel, scale * random_phases(panel), [(2, 4)], noise)
    unit.read = lambda read=unit.read: read() - 5
    assert otadiag.diagnose(unit.bench(), method="scan").defective == [(2, 4)]


def test_probability_and_response_tell_stuck_from_working():
    unit = lab_unit("block")
    result = otadiag.diagnose(unit.bench(), method="scan")
    stuck = unit.scene.panel.mask(unit.faults.stuck)
    assert result.probability[stuck].min() > 0.999
    assert result.probability[~stuck].max() < 1e-3
    assert result.response[stuck].max() < 0.2
    assert np.median(result.response[~stuck]) == pytest.approx(1, abs=0.1)


def test_where_nothing_answers_nobody_is_accused():
    unit = lab_unit("16x16")
    result = otadiag.diagnose(unit.bench(), method="scan")
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert "Nothing answers" in result.reason


def test_elements_beyond_the_beam_are_suspects():
    panel = ideal_panel(16, 8)
    beam = np.exp(-(((np.arange(16) - 4) / 3.5) ** 2))[None, :, None]
    unit = LinearUnit(panel, beam * random_phases(panel), [(5, 4)])
    result = otadiag.diagnose(unit.bench(), method="scan")
    assert result.defective == [(5, 4)]
    assert {(16, row) for row in range(1, 9)} <= set(result.suspects)
    assert "weakly illuminated" in result.reason


@pytest.mark.parametrize("seed", range(6))
def test_a_multipath_null_is_not_taken_for_a_fault(seed):
    panel, rng = ideal_panel(12, 12), np.random.default_rng(seed)
    fading = rng.standard_normal((12, 12, 1, 2)) @ [1, 1j]
    fading[5, 5] *= 0.01
    assert otadiag.diagnose(LinearUnit(panel, fading).bench(), method="scan").defective == []


def test_a_weak_element_is_not_accused_and_a_calibration_names_it():
    faults = Faults(weak={(5, 9): 0.3})
    assert otadiag.diagnose(lab_unit(faults).bench(), method="scan").verdict == "healthy"
    result = otadiag.diagnose(lab_unit(faults).bench(), golden(), method="scan")
    assert (result.verdict, result.weak) == ("healthy", [(5, 9)])


def test_slight_leakage_does_not_clear_a_dead_element():
    unit = lab_unit(Faults(weak={(5, 9): 0.01}), snr_db=70)
    assert otadiag.diagnose(unit.bench(), method="scan").defective == [(5, 9)]


@pytest.mark.parametrize("max_slots", [1, 100, 290, 300, 320])
def test_a_short_budget_is_kept_and_never_wrong(max_slots):
    unit = lab_unit("scattered")
    result = otadiag.diagnose(unit.bench(), method="scan", max_slots=max_slots)
    assert_not_wrong(result, unit)
    assert result.slots <= max_slots
    if result.verdict == "inconclusive":
        assert "Allow more slots" in result.reason


def test_the_belief_sharpens_during_the_sweep():
    unit, events = lab_unit("block"), []
    otadiag.diagnose(unit.bench(), method="scan", on_event=events.append)
    beliefs = [e.belief for e in events[1:-1] if e.phase == "scan" and e.belief is not None]
    stuck = unit.scene.panel.mask(unit.faults.stuck)
    assert len(beliefs) > 3
    assert np.median(beliefs[-1][~stuck]) < np.median(beliefs[0][~stuck]) / 10
    assert np.median(beliefs[-1][stuck]) > 5 * np.median(beliefs[0][stuck])
