"""Panels that otadiag knows by name."""

from dataclasses import replace

import numpy as np

from otadiag.model.geometry import SPEED_OF_LIGHT
from otadiag.model.panel import Panel, WiringGroup

DEFAULT_FREQUENCY = 5.53e9


def reflection(gain_db: float, degrees: float) -> complex:
    return complex(10 ** (gain_db / 20) * np.exp(1j * np.radians(degrees)))


def ideal_panel(columns: int = 32, rows: int = 32, states: int = 2) -> Panel:
    """The paper's panel: lossless, evenly spaced phases, half a wavelength between elements."""
    half_wavelength = SPEED_OF_LIGHT / DEFAULT_FREQUENCY / 2
    return Panel(
        columns,
        rows,
        [reflection(0, 360 * state / states) for state in range(states)],
        frequency=DEFAULT_FREQUENCY,
        pitch=(half_wavelength, half_wavelength),
    )


# Reflections at 5.53 GHz from Heinrichs, Sezgin and Kronberger, ISAP 2023, Fig. 3. Each column has
# its own data line into two chained shift registers.
OPEN_SOURCE_RIS = Panel(
    16,
    16,
    (reflection(-5.11, -170.1), reflection(-1.82, 9.3)),
    frequency=DEFAULT_FREQUENCY,
    pitch=(0.020, 0.013),
    wiring=[
        WiringGroup(kind, (column, column), rows)
        for column in range(1, 17)
        for kind, rows in (
            ("shift register", (1, 8)),
            ("shift register", (9, 16)),
            ("data line", (1, 16)),
        )
    ],
)


def lab_board(columns: int, rows: int) -> Panel:
    """The OpenSourceRIS's elements, on a board of another size."""
    return replace(OPEN_SOURCE_RIS, columns=columns, rows=rows, wiring=())
