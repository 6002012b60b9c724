"""A fault that a whole tile, section or control bit shares must not become the yardstick."""

from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from tests.simulated import LinearUnit

PANEL = ideal_panel(8, 4)
RIGHT_HALF = np.arange(8) >= 4
CHANNELS = np.ones((4, 8, 1), complex)


def with_right_half(panel, factor, calibrated, **limits):
    known = otadiag.Calibration.from_channels(panel, CHANNELS, noise_power=0.05**2, tolerance=0.05)
    unit = LinearUnit(panel, CHANNELS * np.where(RIGHT_HALF, factor, 1)[:, None], noise=0.02)
    options = {"limits": otadiag.Limits(**limits), "max_slots": 400}
    return otadiag.diagnose(unit.bench(), known if calibrated else None, **options)


@pytest.mark.parametrize(("factor", "calibrated"), [(0.12, False), (0.12, True), (-1, True)])
def test_a_section_is_held_against_the_rest_of_the_panel(monkeypatch, factor, calibrated):
    monkeypatch.setattr("otadiag.inference.section.MOST_UNKNOWNS", 16)
    assert with_right_half(PANEL, 1, calibrated).verdict == "healthy"
    result = with_right_half(PANEL, factor, calibrated)
    assert (result.verdict, len(result.suspects)) == ("inconclusive", 16)


def test_a_weak_tile_counts_against_the_limits():
    tiles = tuple(otadiag.WiringGroup("tile", (left, left + 3), (1, 4)) for left in (1, 5))
    panel = replace(PANEL, wiring=tiles)
    result = with_right_half(panel, 0.35, True, max_gain_loss=1)
    assert (len(result.weak), result.accepted) == (16, False)
    assert result.gain_loss_db == pytest.approx(-20 * np.log10(1.35 / 2), abs=0.3)
    assert with_right_half(panel, 0.4, True, min_response=0.5).verdict != "healthy"


@pytest.mark.parametrize("taken", [(0, 2, 1, 3), (1, 0, 3, 2), (0, 3, 2, 1)])
def test_states_that_every_element_confuses_clear_nobody_and_name_nobody(taken):
    panel, channels = ideal_panel(4, 3, states=4), CHANNELS[:3, :4]
    known = otadiag.Calibration.from_channels(panel, channels, noise_power=0.05**2, tolerance=0.05)
    unit = LinearUnit(panel, channels)
    unit.apply = lambda states, apply=unit.apply: apply(np.array(taken)[states])
    result = otadiag.diagnose(unit.bench(), known, max_slots=300)
    assert (result.verdict, result.defective) == ("inconclusive", [])
