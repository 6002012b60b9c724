"""Where on a panel a drawn fault falls."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from otadiag.model.arrays import Mask
from otadiag.model.panel import Panel

SCATTERED_COUNT = 6
BLOCK_SIDES = (2, 6)
L_SIDE, L_THICKNESS = 5, 2


def _rectangle(panel: Panel, left: int, top: int, width: int, height: int) -> Mask:
    mask = np.zeros(panel.shape, bool)
    mask[top : top + height, left : left + width] = True
    return mask


def block(panel: Panel, rng: Generator, width: int, height: int) -> Mask:
    width, height = min(width, panel.columns), min(height, panel.rows)
    left, top = rng.integers([panel.columns - width + 1, panel.rows - height + 1]).tolist()
    return _rectangle(panel, left, top, width, height)


def _any_block(panel: Panel, rng: Generator) -> Mask:
    return block(panel, rng, *rng.integers(*BLOCK_SIDES, size=2, endpoint=True).tolist())


def _scattered(panel: Panel, rng: Generator) -> Mask:
    mask: Mask = np.logical_or.reduce([block(panel, rng, 1, 1) for _ in range(SCATTERED_COUNT)])
    return mask


def _half_column(panel: Panel, rng: Generator) -> Mask:
    height = max(panel.rows // 2, 1)
    top = int(rng.choice([0, panel.rows - height]))
    return _rectangle(panel, int(rng.integers(panel.columns)), top, 1, height)


def _l_shape(panel: Panel, rng: Generator) -> Mask:
    square = block(panel, rng, L_SIDE, L_SIDE)
    top, left = np.argwhere(square)[0] + L_THICKNESS
    square[top:, left:] = False
    return square


SHAPES: dict[str, Callable[[Panel, Generator], Mask]] = {
    "none": lambda panel, rng: np.zeros(panel.shape, bool),
    "single": lambda panel, rng: block(panel, rng, 1, 1),
    "block": _any_block,
    "scattered": _scattered,
    "row": lambda panel, rng: block(panel, rng, panel.columns, 1),
    "column": lambda panel, rng: block(panel, rng, 1, panel.rows),
    "half-columns": lambda panel, rng: _half_column(panel, rng) | _half_column(panel, rng),
    "two-blocks": lambda panel, rng: _any_block(panel, rng) | _any_block(panel, rng),
    "l-shape": _l_shape,
    "half-panel": lambda panel, rng: block(panel, rng, max(panel.columns // 2, 1), panel.rows),
}
