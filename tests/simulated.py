"""Simulated units, and benches that misbehave, for the tests of the core."""

from functools import cache

import numpy as np

import otadiag
from otadiag.model.presets import lab_board
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit

SMALL_PANEL = otadiag.Panel(8, 8, (1, -1), frequency=5.53e9, pitch=(0.02, 0.02))
SMALL_BOARD = lab_board(8, 8)


def lab_unit(faults="none", seed=0, **changes):
    return SimulatedUnit(lab_scene(seed, **changes), faults)


@cache
def golden(seed=0, **changes):
    return otadiag.calibrate(SimulatedUnit(lab_scene(seed, **changes), serial=0).bench())


def small_unit(faults="none", seed=0, **changes):
    return lab_unit(faults, seed, panel=SMALL_BOARD, **changes)


def small_golden(seed=0, **changes):
    return golden(seed, panel=SMALL_BOARD, **changes)


def assert_exact(result, unit):
    planted = unit.faults.defective
    assert (result.defective, result.suspects) == (planted, [])
    assert result.verdict == ("defective" if planted else "healthy")
    assert result.slots == unit.reads


def assert_not_wrong(result, unit):
    planted = set(unit.faults.defective)
    assert set(result.defective) <= planted
    if result.verdict != "inconclusive":
        assert planted <= {*result.defective, *result.suspects}
        assert (result.verdict == "defective") == bool(planted)


class Altered:
    """A receiver whose readings pass through `alter(reading, slot)`."""

    def __init__(self, unit, alter):
        self.unit, self.alter = unit, alter

    def read(self):
        return self.alter(self.unit.read(), self.unit.reads)


def altered_bench(unit, alter):
    return otadiag.Bench(unit.scene.panel, unit, Altered(unit, alter), transmitter=unit)


class LinearUnit:
    """The paper's model with any channels [row, column, antenna], apart from the simulator."""

    def __init__(self, panel, channels, stuck=(), noise=0.05, seed=0):
        self.panel, self.channels, self.noise = panel, channels, noise
        self.stuck, self.rng = panel.mask(stuck), np.random.default_rng(seed)

    def bench(self):
        return otadiag.Bench(self.panel, self, self)

    def apply(self, states):
        self.gamma = np.array(self.panel.reflections)[np.where(self.stuck, 0, states)]

    def read(self):
        noise = self.rng.standard_normal((self.channels.shape[2], 2)) @ [1, 1j] / np.sqrt(2)
        return 5 + np.einsum("rc,rcm->m", self.gamma, self.channels) + self.noise * noise


def random_phases(panel, antennas=1, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random((*panel.shape, antennas)))
