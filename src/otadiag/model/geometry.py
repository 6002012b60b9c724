"""The paper's near-field line-of-sight model.

Positions are metres from the panel's centre: x to the right and y up, seen from the front, and z
out of the panel.
"""

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Real
from otadiag.model.panel import Panel

SPEED_OF_LIGHT = 299_792_458.0


def wavenumber(panel: Panel) -> float:
    if panel.frequency is None:
        raise UsageError("The near-field model needs the panel's frequency; set it.")
    return 2 * np.pi * panel.frequency / SPEED_OF_LIGHT


def element_positions(panel: Panel) -> Real:
    """[row, column, xyz]."""
    if panel.pitch is None:
        raise UsageError("The near-field model needs the panel's pitch; set it.")
    row, column = np.indices(panel.shape)
    x = (column - (panel.columns - 1) / 2) * panel.pitch[0]
    y = ((panel.rows - 1) / 2 - row) * panel.pitch[1]
    return np.stack([x, y, np.zeros(panel.shape)], axis=-1)


def on_arc(degrees: float, distance: float) -> Real:
    """The point at that angle from the normal, towards higher columns, level with the centre."""
    angle = np.radians(degrees)
    return np.array([distance * np.sin(angle), 0, distance * np.cos(angle)])


def line_of_sight(source: Real, targets: Real, k: float) -> Complex:
    """exp(−jkd) from one point to each of `targets`."""
    channel: Complex = np.exp(-1j * k * np.linalg.norm(targets - source, axis=-1))
    return channel


def cascaded_channels(panel: Panel, transmitter: Real, receivers: Real) -> Complex:
    """g = u·r as [row, column, antenna], without the path loss."""
    k, elements = wavenumber(panel), element_positions(panel)
    u = line_of_sight(transmitter, elements, k)
    return np.stack([u * line_of_sight(antenna, elements, k) for antenna in receivers], axis=-1)
