"""The two obvious ways to test a panel. Each measures every element once, and confirms nothing."""

from collections.abc import Callable

import numpy as np

from otadiag.arrays import Complex, Mask, power
from otadiag.calibration import Calibration
from otadiag.methods.plan import Plan, Request


def one_at_a_time(calibration: Calibration) -> Plan[Mask]:
    """Read the panel all low, then with each element high in turn."""
    panel = calibration.panel
    element = np.arange(panel.size).reshape(panel.shape)
    readings = np.empty((panel.size + 1, calibration.antennas), complex)
    for slot in range(panel.size + 1):
        readings[slot] = yield Request(panel.widest_switch.pattern(element == slot - 1), "toggle")
    return _nearer_to_silence((readings[1:] - readings[0]) / 2, calibration)


def one_sweep(calibration: Calibration) -> Plan[Mask]:
    """Play the rows of a Hadamard matrix, after one slot that tells what never switches."""
    panel = calibration.panel
    element = np.arange(panel.size).reshape(panel.shape)
    all_low = yield Request(panel.widest_switch.pattern(element < 0), "sweep")
    readings = np.empty((1 << (panel.size - 1).bit_length(), calibration.antennas), complex)
    for row in range(len(readings)):
        is_high = np.bitwise_count(element & row) % 2 == 0
        readings[row] = yield Request(panel.widest_switch.pattern(is_high), "sweep")
    fixed_part = (all_low + readings[0]) / 2
    responses = _hadamard_transform(readings - fixed_part) / len(readings)
    return _nearer_to_silence(responses[: panel.size], calibration)


def _hadamard_transform(rows: Complex) -> Complex:
    for _ in range(len(rows).bit_length() - 1):
        rows = np.concatenate([rows[::2] + rows[1::2], rows[::2] - rows[1::2]])
    return rows


def _nearer_to_silence(responses: Complex, calibration: Calibration) -> Mask:
    working = calibration.responses(calibration.panel.widest_switch)
    measured = responses.reshape(working.shape)
    stuck: Mask = power(measured).sum(axis=2) < power(measured - working).sum(axis=2)
    return stuck


BASELINES: dict[str, Callable[[Calibration], Plan[Mask]]] = {
    "one at a time": one_at_a_time,
    "one sweep": one_sweep,
}
