"""A calibration's noise is the same for every element, so it says little of the dim ones."""

from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.arrays import power
from otadiag.model.cause import Cause
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from tests.simulated import LinearUnit, random_phases

PANEL, DIM = ideal_panel(8, 4), 0.04
CHANNELS = random_phases(PANEL) * np.where(np.arange(8) < 2, DIM, 1)[:, None]
ODD = (1, 2)


def diagnosed(factor, calibrated_factor, response_error):
    """The factors scale one dim element, in the unit and in its calibration."""
    own, known = (
        CHANNELS * np.where(PANEL.mask([ODD]), f, 1)[..., None] for f in (factor, calibrated_factor)
    )
    calibration = otadiag.Calibration.from_channels(PANEL, known, noise_power=1e-5, tolerance=0.05)
    unit = LinearUnit(PANEL, own, stuck=[(5, 3)], noise=0.003)
    calibration = replace(calibration, response_error=response_error)
    return otadiag.diagnose(unit.bench(), calibration, max_slots=800)


@pytest.mark.parametrize("error", [1j, -1])
def test_a_sound_element_is_not_named_for_the_calibrations_noise(error):
    assert diagnosed(1, error, 0).defective == [ODD, (5, 3)]
    result = diagnosed(1, error, 2 * DIM**2)
    assert (result.defective, ODD in result.suspects) == ([(5, 3)], True)
    assert Cause.DIM.value in result.reason


@pytest.mark.parametrize("fault", [1j, -1])
def test_a_fault_is_not_cleared_because_the_noise_happens_to_match_it(fault):
    assert diagnosed(fault, fault, 0).suspects == []
    assert ODD in diagnosed(fault, fault, 2 * DIM**2).suspects


def test_a_calibration_states_the_error_of_its_dim_elements():
    scene = lab_scene(panel=lab_board(16, 4), taper=400, drift=0)
    one, other = (otadiag.calibrate(SimulatedUnit(scene, serial=0).bench(), seed=n) for n in (1, 2))
    dim = power(one.channels) < np.median(power(one.channels))
    error = power(one.channels - other.channels)[dim].mean() / power(one.channels).mean() / 2
    assert one.response_error == pytest.approx(error, rel=0.6)
