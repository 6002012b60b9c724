"""The panel as a multiport of loaded dipoles, after Gradoni and Di Renzo (arXiv:2009.02694).

The currents are (Z + Z_load)⁻¹ v. Each dipole is tuned to its resistance R, so a load that reflects
Γ has 1 / (R + Z_load) = (1 − Γ) / 2R.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from otadiag.model.arrays import Complex, Real

LENGTH = 0.9  # of the pitch between rows, and at most half a wavelength
QUADRATURE_POINTS = 16
WIRE_RADIUS = 1e-4  # radians; keeps the field finite on the dipole itself
FREE_SPACE_OHMS = 376.73
KEPT_MATRICES = 16


def mutual_impedance(across: Real, along: Real, length: float) -> Complex:
    """Ohms between parallel dipoles with sinusoidal currents, by the induced EMF method.

    Distances are in radians, and the impedance is referred to the current's maximum.
    """
    half = length / 2
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_POINTS)
    # Each arm on its own, as the current has a corner at the feed.
    z = np.concatenate([nodes - 1, nodes + 1]) * half / 2
    current = np.tile(weights, 2) * half / 2 * np.sin(half - abs(z))

    def wave(source: float) -> Complex:
        distance = np.hypot(across[..., None], along[..., None] + z - source)
        return np.asarray(np.exp(-1j * distance) / distance)

    field = wave(half) + wave(-half) - 2 * np.cos(half) * wave(0)
    impedance: Complex = 1j * FREE_SPACE_OHMS / (4 * np.pi) * field @ current
    return impedance


@lru_cache(KEPT_MATRICES)
def mutual_matrix(shape: tuple[int, int], pitch: tuple[float, float]) -> Complex:
    """[element, element]: mutual impedances over 2R, for upright dipoles. `pitch` is in radians."""
    row, column = np.indices(shape)
    across = np.maximum(column * pitch[0], WIRE_RADIUS)
    by_offset = mutual_impedance(across, row * pitch[1], min(LENGTH * pitch[1], np.pi))
    by_offset /= 2 * by_offset[0, 0].real
    by_offset[0, 0] = 0
    row, column = row.ravel(), column.ravel()
    matrix: Complex = by_offset[abs(row[:, None] - row), abs(column[:, None] - column)]
    return matrix


def dipole_scatterer(mutual: Complex, incident: Complex) -> Callable[[Complex], Complex]:
    """From the loads' reflections [row, column] to the scattered fields."""
    voltage, identity = incident.ravel(), np.eye(incident.size)

    def scatter(gamma: Complex) -> Complex:
        admittance = 1 - (gamma / np.maximum(abs(gamma), 1)).ravel()  # a load is passive
        current = np.linalg.solve(identity + admittance[:, None] * mutual, admittance * voltage)
        # With the fixed reflection of the board, a lone element scatters Γ times its field.
        scattered: Complex = (voltage - current).reshape(gamma.shape)
        return scattered

    return scatter
