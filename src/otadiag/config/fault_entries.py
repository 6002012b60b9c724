"""The simulator's `faults`. Entries are checked at once, but expanded only to mount a unit."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from otadiag.config.fields import Angle, Fraction, Region
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.errors import UsageError
from otadiag.model.panel import Element, Panel
from otadiag.sim.faults import Faults, Logic, parse_kind, rectangle

MAX_FAULT_ENTRIES = 1000

_Index = Annotated[int, Field(ge=0)]
_NEIGHBOURS = {"right": (1, 0), "below": (0, 1)}
_FIELDS = {"lost_bit": "lost_bits", "wrong_state": "wrong_states"}


class FaultSection(Region):
    lost_bit: _Index | None = None
    weak: Fraction | None = None
    reversed: bool = False
    turned: Angle | None = None
    detuned: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    wrong_state: tuple[_Index, _Index] | None = None
    bridged: Literal["right", "below"] | None = None
    logic: Logic | None = None
    intermittent: Fraction | None = None
    diode: Literal["open", "shorted"] | None = None


@dataclass(frozen=True)
class Placement:
    """A field of `Faults` or a bridge's direction, with its value throughout a rectangle."""

    columns: tuple[int, int]
    rows: tuple[int, int]
    field: str = "stuck"
    value: Any = None

    @property
    def elements(self) -> set[Element]:
        (left, right), (top, bottom) = self.columns, self.rows
        return rectangle(left, top, right - left + 1, bottom - top + 1)


def read_faults(node: Node, panel: Panel) -> tuple[tuple[Placement, ...], tuple[str, ...]]:
    """The faults that are placed, and the kinds to draw."""
    entries = node.value if isinstance(node.value, list) else [node]
    if len(entries) > MAX_FAULT_ENTRIES:
        raise node.error(f"over the limit of {MAX_FAULT_ENTRIES} faults; give fewer")
    placed, kinds = [], dict[str, None]()
    for entry in entries:
        with entry.blamed():
            if not isinstance(entry.value, str):
                placed.append(_placement(entry, panel))
            elif entry.value not in kinds:  # aliases can repeat a long one
                kinds[entry.value] = None
                parse_kind(entry.value)
    return tuple(placed), tuple(entry.value for entry in entries if isinstance(entry.value, str))


def _placement(node: Node, panel: Panel) -> Placement:
    if not any(node.get(key) for key in ("column", "columns", "row", "rows")):
        raise UsageError("say where the fault is, like {column: 3, row: 5} or {columns: 3-6}")
    section = read(node, FaultSection)
    columns, rows = section.spans(panel)
    given = section.model_dump(exclude=set(Region.model_fields), exclude_defaults=True)
    if given.pop("logic", None) and not section.bridged:
        raise UsageError("`logic` is for a bridge; add `bridged: right` or `bridged: below`")
    if len(given) > 1:
        raise UsageError("give `{}` or `{}`, not both".format(*given))
    name, value = (given or {"stuck": True}).popitem()
    if name == "lost_bit" and len({code >> value & 1 for code in panel.state_codes}) == 1:
        raise UsageError(f"no state of this panel changes bit {value}; count from 0")
    if name == "wrong_state":
        count = len(panel.reflections)
        if value[0] == value[1] or max(value) >= count:
            raise UsageError(f"give two different states from 0 to {count - 1}, like [1, 0]")
        if count == 2:  # one state is left
            name = "stuck"
    if name == "bridged":
        across, down = _NEIGHBOURS[value]
        panel.mask([(columns[1] + across, rows[1] + down)])  # refuses a neighbour off the panel
        name, value = value, section.logic or "and"
    return Placement(columns, rows, value if name == "diode" else _FIELDS.get(name, name), value)


def placed_faults(placements: tuple[Placement, ...], panel: Panel) -> Faults:
    given: dict[str, Any] = {}
    for field in fields(Faults):
        values = _painted(placements, field.name, panel)
        given[field.name] = frozenset(values) if isinstance(field.default, frozenset) else values
    given["bridged"] = {
        ((column, row), (column + across, row + down)): logic
        for direction, (across, down) in _NEIGHBOURS.items()
        for (column, row), logic in _painted(placements, direction, panel).items()
    }
    return Faults(**given)


def _painted(placements: Iterable[Placement], field: str, panel: Panel) -> dict[Element, Any]:
    """Each element's last value, in the order of first mention, which a seed's draws follow."""
    latest, values, order = np.full(panel.shape, -1), [], dict[Element, None]()
    for index, placement in enumerate(p for p in placements if p.field == field):
        (left, right), (top, bottom) = placement.columns, placement.rows
        covered = latest[top - 1 : bottom, left - 1 : right]
        if covered.min() < 0:
            order |= dict.fromkeys(placement.elements)
        covered[:] = index
        values.append(placement.value)
    return {(column, row): values[latest[row - 1, column - 1]] for column, row in order}
