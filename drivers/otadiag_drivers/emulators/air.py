"""What reaches an emulated radio's antennas."""

import numpy as np

from otadiag.model.arrays import Complex, Reading
from otadiag.sim.unit import SimulatedUnit

TONE_LEVEL = 0.05  # of a radio's full scale


def listen(unit: SimulatedUnit, chains: int, *, own_source: bool) -> Reading:
    """[chain]: the chamber as it is now. A chain with no antenna receives nothing."""
    # The unit's own switch belongs to any other emulator that shares it.
    theirs = unit.transmitting
    if own_source:
        unit.transmitting = True
    reading = unit.read()[:chains]
    if own_source:
        unit.transmitting = theirs
    return np.pad(reading, (0, chains - len(reading)))


def tone_samples(frequency: float, count: int, rng: np.random.Generator) -> Complex:
    """Another source's tone, at any phase. `frequency` is in cycles a sample."""
    level = TONE_LEVEL if abs(frequency) < 0.5 else 0.0  # the filters stop the rest
    turns = frequency * np.arange(count) + rng.random()
    return np.asarray(level * np.exp(2j * np.pi * turns), complex)
