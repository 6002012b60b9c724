"""The two obvious ways to test a panel. Each measures every element once, and confirms nothing."""

from collections.abc import Callable

import numpy as np

from otadiag.characterise.design import Design
from otadiag.model.arrays import Complex, Mask, power
from otadiag.model.calibration import Calibration
from otadiag.model.plan import Plan, Request


def one_at_a_time(calibration: Calibration, rng: np.random.Generator) -> Plan[Mask]:
    """Read the panel all low, then with each element high in turn."""
    panel = calibration.panel
    element = np.arange(panel.size).reshape(panel.shape)
    readings = np.empty((panel.size + 1, calibration.antennas), complex)
    for slot in range(panel.size + 1):
        readings[slot] = yield Request(panel.widest_pair.pattern(element == slot - 1), "toggle")
    return _nearer_to_silence((readings[1:] - readings[0]) / 2, calibration)


def one_sweep(calibration: Calibration, rng: np.random.Generator) -> Plan[Mask]:
    """Play the shortest orthogonal set of patterns, and invert it."""
    panel = calibration.panel
    design = Design.draw(panel.size, panel.size, rng)
    readings = np.empty((len(design), calibration.antennas), complex)
    for slot in range(len(design)):
        is_high = design.is_high(slot).reshape(panel.shape)
        readings[slot] = yield Request(panel.widest_pair.pattern(is_high), "sweep")
    return _nearer_to_silence(design.correlate(readings), calibration)


def _nearer_to_silence(responses: Complex, calibration: Calibration) -> Mask:
    working = calibration.responses(calibration.panel.widest_pair)
    measured = responses.reshape(working.shape)
    stuck: Mask = power(measured).sum(axis=2) < power(measured - working).sum(axis=2)
    return stuck


BASELINES: dict[str, Callable[[Calibration, np.random.Generator], Plan[Mask]]] = {
    "one at a time": one_at_a_time,
    "one sweep": one_sweep,
}
