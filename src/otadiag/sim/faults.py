"""Faults to plant in a simulated unit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.panel import Element, Panel

SCATTERED_COUNT = 6
BLOCK_SIDES = (2, 6)
L_SIDE, L_THICKNESS = 5, 2


@dataclass(frozen=True)
class Faults:
    stuck: frozenset[Element] = frozenset()
    lost_bits: Mapping[Element, int] = field(default_factory=dict)
    """Elements with one control bit held."""
    weak: Mapping[Element, float] = field(default_factory=dict)
    """Working elements, with the fraction of their swing that is left."""

    @property
    def defective(self) -> list[Element]:
        """What a right diagnosis names."""
        return sorted(self.stuck | self.lost_bits.keys())


def rectangle(left: int, top: int, width: int, height: int) -> set[Element]:
    return {(left + c, top + r) for c in range(width) for r in range(height)}


def _block(panel: Panel, rng: np.random.Generator, width: int, height: int) -> set[Element]:
    width, height = min(width, panel.columns), min(height, panel.rows)
    left, top = rng.integers(1, [panel.columns - width + 2, panel.rows - height + 2]).tolist()
    return rectangle(left, top, width, height)


def _any_block(panel: Panel, rng: np.random.Generator) -> set[Element]:
    return _block(panel, rng, *rng.integers(*BLOCK_SIDES, size=2, endpoint=True).tolist())


def _scattered(panel: Panel, rng: np.random.Generator) -> set[Element]:
    return set().union(*(_block(panel, rng, 1, 1) for _ in range(SCATTERED_COUNT)))


def _half_column(panel: Panel, rng: np.random.Generator) -> set[Element]:
    height = max(panel.rows // 2, 1)
    top = int(rng.choice([1, panel.rows - height + 1]))
    return rectangle(int(rng.integers(panel.columns)) + 1, top, 1, height)


def _l_shape(panel: Panel, rng: np.random.Generator) -> set[Element]:
    square = _block(panel, rng, L_SIDE, L_SIDE)
    left, top = min(square)
    return square - rectangle(left + L_THICKNESS, top + L_THICKNESS, L_SIDE, L_SIDE)


_KINDS: dict[str, Callable[[Panel, np.random.Generator], set[Element]]] = {
    "none": lambda panel, rng: set(),
    "single": lambda panel, rng: _block(panel, rng, 1, 1),
    "block": _any_block,
    "scattered": _scattered,
    "row": lambda panel, rng: _block(panel, rng, panel.columns, 1),
    "column": lambda panel, rng: _block(panel, rng, 1, panel.rows),
    "half-columns": lambda panel, rng: _half_column(panel, rng) | _half_column(panel, rng),
    "two-blocks": lambda panel, rng: _any_block(panel, rng) | _any_block(panel, rng),
    "l-shape": _l_shape,
    "half-panel": lambda panel, rng: _block(panel, rng, max(panel.columns // 2, 1), panel.rows),
}
FAULT_KINDS = tuple(_KINDS)
PRODUCTION = "production"
"""A production line's mix: most units are healthy, and the rest have a fault of any kind."""
PRODUCTION_YIELD = 0.75


def draw_faults(kind: str, panel: Panel, rng: np.random.Generator) -> Faults:
    """Place at random one of `FAULT_KINDS`, a size such as `4x4`, or several joined by +."""
    stuck: set[Element] = set()
    for part in kind.lower().replace(" ", "").split("+"):
        if size := re.fullmatch(r"([1-9]\d{0,3})x([1-9]\d{0,3})", part):
            stuck |= _block(panel, rng, int(size[1]), int(size[2]))
        elif part == PRODUCTION:
            if rng.random() > PRODUCTION_YIELD:
                stuck |= _KINDS[str(rng.choice(FAULT_KINDS[1:]))](panel, rng)
        elif part in _KINDS:
            stuck |= _KINDS[part](panel, rng)
        else:
            raise UsageError(
                f"There is no fault called {part!r}. Use a size such as 4x4, or one of: "
                f"{', '.join([*FAULT_KINDS, PRODUCTION])}."
            )
    return Faults(frozenset(stuck))
