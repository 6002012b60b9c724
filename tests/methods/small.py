"""The lab's scene on a small board, since a diagnosis costs more the more elements it has."""

from dataclasses import replace

import pytest

import otadiag
from otadiag.model.presets import OPEN_SOURCE_RIS
from tests.simulated import golden, lab_unit

POWER = {"measures_phase": False}

with_and_without_calibration = pytest.mark.parametrize(
    "calibrated", [False, True], ids=["uncalibrated", "calibrated"]
)


def board(columns, rows, **changes):
    return replace(OPEN_SOURCE_RIS, columns=columns, rows=rows, wiring=(), **changes)


BOARD = board(8, 8)


def small_unit(faults="none", seed=0, panel=BOARD, **changes):
    return lab_unit(faults, seed, panel=panel, **changes)


def small_golden(seed=0, panel=BOARD, **changes):
    return golden(seed, panel=panel, **changes)


def diagnosed(unit, calibrated=False, bench=None, **options):
    """The calibration is made with the unit's antennas and receiver, before the bench went bad."""
    scene, calibration = unit.scene, None
    if calibrated:
        kept = ("panel", "antennas", "frequencies", "measures_phase", "direct_path", "coupling")
        calibration = golden(scene.seed, **{name: getattr(scene, name) for name in kept})
    return otadiag.diagnose(bench or unit.bench(), calibration, **options)
