"""Faults to plant in a simulated unit."""

import cmath
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from math import degrees, radians
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from otadiag.errors import UsageError
from otadiag.model.arrays import Mask
from otadiag.model.limits import Limits
from otadiag.model.panel import Element, Panel, elements_of
from otadiag.model.result import FaultKind
from otadiag.model.text import quoted
from otadiag.sim.scene import Scene
from otadiag.sim.shapes import SHAPES, block

Logic = Literal["and", "or"]

# Drawn faults lie well past the default limits, so that the right verdict is beyond doubt.
FAINT_RESPONSES = (0.04, 0.1)
TURNS = (radians(85), radians(110))
DETUNINGS = (8.0, 16.0)
DROPOUT_RATES = (0.3, 0.7)
CANCELLING_PAIRS = 3


@dataclass(frozen=True)
class Faults:
    stuck: frozenset[Element] = frozenset()
    lost_bits: Mapping[Element, int] = field(default_factory=dict)
    """Elements with one control bit held."""
    weak: Mapping[Element, float] = field(default_factory=dict)
    """The fraction of each one's swing that is left."""
    reversed: frozenset[Element] = frozenset()
    turned: Mapping[Element, float] = field(default_factory=dict)
    """The angle by which each one's swing is turned, in radians."""
    detuned: Mapping[Element, float] = field(default_factory=dict)
    """How far each one's resonance has risen, in halves of its bandwidth."""
    wrong_states: Mapping[Element, tuple[int, int]] = field(default_factory=dict)
    """The state that each can't reach, and the one that it takes instead."""
    bridged: Mapping[tuple[Element, Element], Logic] = field(default_factory=dict)
    """Pairs that both get the wired AND, or OR, of their control words."""
    intermittent: Mapping[Element, float] = field(default_factory=dict)
    """The share of patterns in which each falls back to state 0."""
    open: frozenset[Element] = frozenset()
    """Stuck with an open diode, which reflects +1."""
    shorted: frozenset[Element] = frozenset()
    """Stuck with a shorted diode, which reflects -1."""
    slow: Mapping[Element, float] = field(default_factory=dict)
    """Each one's own time constant, in seconds."""

    @property
    def kinds(self) -> dict[Element, FaultKind]:
        """Each element that fails the default `Limits`, with the gravest of its faults."""
        kinds = {e: kind for e in self._altered if (kind := _judged(self._response(e)))}
        for kind, elements in (
            (FaultKind.INTERMITTENT, [e for e, rate in self.intermittent.items() if rate]),
            (FaultKind.WRONG_STATE, self.wrong_states),
            (FaultKind.BRIDGED, [e for pair in self.bridged for e in pair]),
            (FaultKind.LOST_BIT, self.lost_bits),
            (FaultKind.STUCK, [e for e, rate in self.intermittent.items() if rate == 1]),
            (FaultKind.STUCK, self.stuck | self.open | self.shorted),
        ):
            kinds |= dict.fromkeys(elements, kind)
        return dict(sorted(kinds.items()))

    @property
    def defective(self) -> list[Element]:
        """What a right diagnosis names."""
        return list(self.kinds)

    @property
    def elements(self) -> set[Element]:
        """All that have a fault, even one within the limits."""
        return {*self.kinds, *self._altered, *self.intermittent, *self.slow}

    @property
    def swings(self) -> dict[Element, complex]:
        """The factor on the swing of each weak, reversed or turned element."""
        return {e: self._swing(e) for e in {*self.weak, *self.reversed, *self.turned}}

    def __or__(self, other: "Faults") -> "Faults":
        """Both sets. Where they overlap, a stuck element is just stuck."""
        both = {f.name: getattr(self, f.name) | getattr(other, f.name) for f in fields(self)}
        for name in ("lost_bits", "weak"):
            both[name] = {e: value for e, value in both[name].items() if e not in both["stuck"]}
        return Faults(**both)

    def without(self, positions: Iterable[Element]) -> "Faults":
        """Less those at `positions`, and the bridges that end there."""
        gone, kept = set(positions), dict[str, Any]()
        for name, given in vars(self).items():
            if name == "bridged":
                kept[name] = {pair: logic for pair, logic in given.items() if gone.isdisjoint(pair)}
            elif isinstance(given, Mapping):
                kept[name] = {e: value for e, value in given.items() if e not in gone}
            else:
                kept[name] = frozenset(given) - gone
        return Faults(**kept)

    @property
    def _altered(self) -> set[Element]:
        return {*self.weak, *self.reversed, *self.turned, *self.detuned}

    def _swing(self, element: Element) -> complex:
        sign = -1 if element in self.reversed else 1
        return sign * cmath.rect(self.weak.get(element, 1), self.turned.get(element, 0))

    def _response(self, element: Element) -> complex:
        return self._swing(element) / (1 - 1j * self.detuned.get(element, 0))


def rectangle(left: int, top: int, width: int, height: int) -> set[Element]:
    return {(left + c, top + r) for c in range(width) for r in range(height)}


def _judged(response: complex) -> FaultKind | None:
    turn = abs(degrees(cmath.phase(response)))
    if abs(response) < Limits.min_response:
        return FaultKind.FAINT if response else FaultKind.STUCK
    if turn > 180 - Limits.max_phase_error:
        return FaultKind.REVERSED
    return FaultKind.WRONG_STATE if turn > Limits.max_phase_error else None


def _either_way(rng: Generator, sizes: tuple[float, float]) -> float:
    return float(rng.choice([-1, 1]) * rng.uniform(*sizes))


def _wrong_states(elements: list[Element], panel: Panel, rng: Generator) -> Faults:
    count = len(panel.reflections)
    if count == 2:  # one state is left
        return Faults(frozenset(elements))
    pairs = {e: rng.choice(count, 2, replace=False).tolist() for e in elements}
    return Faults(wrong_states={e: (lost, taken) for e, (lost, taken) in pairs.items()})


def _lost_bits(elements: list[Element], panel: Panel, rng: Generator) -> Faults:
    bits = [pair.bit for pair in panel.state_pairs if pair.bit is not None]
    if len(bits) < 2:
        return Faults(frozenset(elements))
    return Faults(lost_bits={e: int(rng.choice(bits)) for e in elements})


def _bridges(elements: list[Element], panel: Panel, rng: Generator) -> Faults:
    bridged: dict[tuple[Element, Element], Logic] = {}
    taken = set(panel.unpopulated)
    for column, row in elements:
        around = (column + 1, row), (column - 1, row), (column, row + 1), (column, row - 1)
        free = [(c, r) for c, r in around if 1 <= c <= panel.columns and 1 <= r <= panel.rows]
        free = [neighbour for neighbour in free if neighbour not in taken]
        if free and (column, row) not in taken:
            pair = (column, row), free[rng.integers(len(free))]
            bridged[pair] = "and" if rng.integers(2) else "or"
            taken.update(pair)
    return Faults(bridged=bridged)


def _crossings(elements: list[Element], panel: Panel, rng: Generator) -> Faults:
    """Bridges to anywhere, as in a ribbon cable."""
    others = elements_of(panel.populated & ~panel.mask(elements))
    ends = zip(elements, rng.permutation(len(others)), strict=False)
    return Faults(bridged={(e, others[at]): "and" if rng.integers(2) else "or" for e, at in ends})


_WAYS: dict[str, Callable[[list[Element], Panel, Generator], Faults]] = {
    "reversed": lambda at, panel, rng: Faults(reversed=frozenset(at)),
    "faint": lambda at, panel, rng: Faults(weak={e: rng.uniform(*FAINT_RESPONSES) for e in at}),
    "turned": lambda at, panel, rng: Faults(turned={e: _either_way(rng, TURNS) for e in at}),
    "detuned": lambda at, panel, rng: Faults(detuned={e: _either_way(rng, DETUNINGS) for e in at}),
    "wrong-state": _wrong_states,
    "lost-bit": _lost_bits,
    "bridged": _bridges,
    "crossed": _crossings,
    "intermittent": lambda at, panel, rng: Faults(
        intermittent={e: rng.uniform(*DROPOUT_RATES) for e in at}
    ),
    "open": lambda at, panel, rng: Faults(open=frozenset(at)),
    "shorted": lambda at, panel, rng: Faults(shorted=frozenset(at)),
}
FAULT_KINDS = tuple(SHAPES)
"""The shapes of stuck elements."""
SWITCHING_KINDS = tuple(_WAYS)
"""Other ways to fail. Each falls on a few elements, or on a shape, as in `reversed-column`."""
PRODUCTION = "production"
"""A production line's mix: most units are healthy, and the rest have one of `FAULT_KINDS`."""
PRODUCTION_YIELD = 0.75

_SIZE = r"([1-9]\d{0,3})x([1-9]\d{0,3})"
_FEW = "few"
FEW_COUNT = 3
MOST_DRAWS = 100


def parse_kind(kind: str) -> list[tuple[str | None, str]]:
    """The way to fail (None for stuck) and the shape of each part."""
    parts: list[tuple[str | None, str]] = []
    for part in kind.lower().replace(" ", "").split("+"):
        way = next((way for way in _WAYS if f"{part}-".startswith(f"{way}-")), None)
        shape = part.removeprefix(f"{way}-") if way else part
        if part == way:
            shape = _FEW
        elif shape not in (*SHAPES, PRODUCTION) and not re.fullmatch(_SIZE, shape):
            raise UsageError(
                f"There is no fault called {quoted(part)}. Use a size such as 4x4, or one of: "
                f"{', '.join([*FAULT_KINDS, PRODUCTION, *SWITCHING_KINDS])}."
            )
        parts.append((way, shape))
    return parts


def _drawn_shape(shape: str, panel: Panel, rng: Generator) -> Mask:
    if size := re.fullmatch(_SIZE, shape):
        return block(panel, rng, int(size[1]), int(size[2]))
    if shape == _FEW:
        few: Mask = rng.permutation(panel.size).reshape(panel.shape) < FEW_COUNT
        return few
    if shape == PRODUCTION:
        shape = str(rng.choice(FAULT_KINDS[1:])) if rng.random() > PRODUCTION_YIELD else "none"
    return SHAPES[shape](panel, rng)


def _on_elements(shape: str, panel: Panel, rng: Generator) -> Mask:
    """A shape that falls wholly on unpopulated positions is drawn again."""
    for _ in range(MOST_DRAWS):
        mask = _drawn_shape(shape, panel, rng)
        if not mask.any() or (mask & panel.populated).any():
            break
    return mask & panel.populated


def draw_faults(kind: str, panel: Panel, rng: Generator) -> Faults:
    """Place at random a named kind, a size such as `4x4`, or several joined by +."""
    masks: dict[str | None, Any] = {}
    for way, shape in parse_kind(kind):
        masks[way] = masks.get(way, False) | _on_elements(shape, panel, rng)
    faults = Faults()
    for way, mask in masks.items():
        elements = elements_of(mask)
        faults |= _WAYS[way](elements, panel, rng) if way else Faults(frozenset(elements))
    return faults


def cancelling_faults(scene: Scene, rng: Generator, pairs: int = CANCELLING_PAIRS) -> Faults:
    """Scattered pairs of stuck elements whose channels are as near opposite as the scene has."""
    channels = scene.nominal_calibration().channels.reshape(scene.panel.size, -1)
    is_stuck = np.zeros(scene.panel.size, bool)
    for _ in range(min(pairs, scene.panel.size // 2)):
        first = rng.choice(np.flatnonzero(~is_stuck))
        is_stuck[first] = True
        left_over = np.linalg.norm(channels + channels[first], axis=1)
        is_stuck[np.where(is_stuck, np.inf, left_over).argmin()] = True
    return Faults(frozenset(elements_of(is_stuck.reshape(scene.panel.shape))))
