"""Element maps with known contents."""

from functools import cache

import numpy as np

import otadiag
from otadiag.sim.faults import Faults
from tests.simulated import LinearUnit, lab_unit, random_phases

TWO_BITS = (1, 1j, -1, -1j)
BAND = tuple(np.linspace(5.0e9, 6.1e9, 23))


def measured(real, declared, stuck=(), noise=0.02, **keys):
    panel = otadiag.Panel(8, 6, real)
    unit = LinearUnit(panel, random_phases(panel), stuck, noise)
    return otadiag.characterise(otadiag.Bench(otadiag.Panel(8, 6, declared, **keys), unit, unit))


def varactor(levels):
    """A lossless resonator, whose phase is far from linear in the level."""
    return np.exp(-2j * np.arctan((np.asarray(levels) - 1500) / 400))


@cache
def dac_map():
    levels = np.linspace(0, 4095, 16).round().astype(int)
    guessed = np.exp(-1j * np.linspace(0, 5, 16))
    return measured(varactor(levels), guessed, control="dac", codes=levels.tolist())


@cache
def band_map():
    """The simulator's bandwidth is a tenth of 5.53 GHz."""
    panel = otadiag.Panel(8, 8, (0.8, -0.8), frequency=5.53e9, pitch=(0.02, 0.013))
    faults = Faults(stuck=frozenset({(1, 2)}), detuned={(3, 5): 1.0, (7, 2): -0.7})
    unit = lab_unit(faults, panel=panel, frequencies=BAND, resonance_spread=0.002, antennas=2)
    return otadiag.characterise(unit.bench(), dut="<b>1</b>")
