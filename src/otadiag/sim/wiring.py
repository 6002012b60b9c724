"""Ways in which a simulated panel can be wired otherwise than its bench file says."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from otadiag.model.arrays import Integer, Pattern
from otadiag.model.order import BYTE, line_order
from otadiag.model.panel import Panel


def _tiles_swapped(cells: Integer) -> Integer:
    rows, columns = (max(side // 2, 1) for side in cells.shape)
    return np.vstack([np.roll(cells[:rows], columns, axis=1), cells[rows:]])


def _bytes_reversed(cells: Integer) -> Integer:
    each = np.split(cells.ravel(), range(BYTE, cells.size, BYTE))
    return np.hstack([byte[::-1] for byte in each])


BITS_SWAPPED = "bits-swapped"
ORDERS: dict[str, Callable[[Integer, Generator], Integer]] = {
    "right": lambda cells, rng: cells,
    "mirrored": lambda cells, rng: cells[:, ::-1],
    "transposed": lambda cells, rng: cells.T,
    "serpentine": lambda cells, rng: line_order(cells.shape, serpentine=True),
    "tiles-swapped": lambda cells, rng: _tiles_swapped(cells),
    "bytes-reversed": lambda cells, rng: _bytes_reversed(cells),
    "scrambled": lambda cells, rng: rng.permutation(cells.size),
    BITS_SWAPPED: lambda cells, rng: cells,
}


class Wiring:
    def __init__(self, panel: Panel, order: str, seed: int) -> None:
        rng = np.random.default_rng([seed, *b"wiring"])
        self.reaches = ORDERS[order](line_order(panel.shape), rng).ravel()
        """[control]: the place that it drives, counted row by row."""
        self._controls, self._states = np.argsort(self.reaches), np.arange(len(panel.reflections))
        if order == BITS_SWAPPED and (codes := np.array(panel.state_codes)).max() > 1:
            swapped = codes & ~3 | (codes & 1) << 1 | codes >> 1 & 1
            self._states = abs(swapped[:, None] - codes).argmin(axis=1)

    def arriving(self, states: Pattern) -> Pattern:
        arrived: Pattern = self._states[states.ravel()[self._controls]].reshape(states.shape)
        return arrived
