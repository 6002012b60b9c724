"""The lab's scene on a small board, since a diagnosis costs more the more elements it has."""

from dataclasses import replace
from functools import cache

import pytest

import otadiag
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from tests.simulated import lab_unit

POWER = {"measures_phase": False}

with_and_without_calibration = pytest.mark.parametrize(
    "calibrated", [False, True], ids=["uncalibrated", "calibrated"]
)


def board(columns, rows, **changes):
    return replace(OPEN_SOURCE_RIS, columns=columns, rows=rows, wiring=(), **changes)


BOARD, SIX = board(8, 8), board(6, 6)
# A direct path that these few elements can cancel, as a whole board can the lab's.
SHIELDED = {"panel": SIX, "direct_path": 10}


def small_unit(faults="none", seed=0, panel=BOARD, **changes):
    return lab_unit(faults, seed, panel=panel, **changes)


def small_golden(seed=0, panel=BOARD, **changes):
    return _calibration_of(lab_scene(seed, panel=panel, **changes))


@cache
def _calibration_of(scene):
    return otadiag.calibrate(SimulatedUnit(scene, serial=0).bench())


def diagnosed(unit, calibrated=False, bench=None, **options):
    """The calibration is made with the unit's antennas and receiver, before the bench went bad."""
    scene, calibration = unit.scene, None
    if calibrated:
        kept = ("panel", "antennas", "frequencies", "measures_phase", "direct_path", "coupling")
        calibration = small_golden(scene.seed, **{name: getattr(scene, name) for name in kept})
    return otadiag.diagnose(bench or unit.bench(), calibration, **options)
