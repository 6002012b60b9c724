"""Where each element really is, and the regular order that says the same in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from otadiag.characterise.matching import best_matches
from otadiag.errors import UsageError
from otadiag.model.arrays import Integer, Mask, Real
from otadiag.model.order import WALKS, Reordered, corner_of, line_order, regular_orders, tile_areas
from otadiag.model.panel import Element, Panel

PLAIN = WALKS["rows", "none"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementOrder(Mapping[Element, Element]):
    """From each (column, row) as addressed, to where that element is. The unplaced are left out."""

    places: Integer = field(repr=False)
    """[row, column] as addressed: its place, counted row by row from 0; or −1."""
    description: str | None
    """In plain words, if a regular order fits."""
    silent: tuple[Element, ...]
    """As addressed: those that did not respond."""
    slots: int = 0

    def __getitem__(self, element: Element) -> Element:
        (column, row), (rows, columns) = element, self.places.shape
        if not (0 < column <= columns and 0 < row <= rows) or self.places[row - 1, column - 1] < 0:
            raise KeyError(element)
        row, column = divmod(int(self.places[row - 1, column - 1]), columns)
        return column + 1, row + 1

    def __iter__(self) -> Iterator[Element]:
        return ((int(c) + 1, int(r) + 1) for c, r in np.argwhere(self.places.T >= 0))

    def __len__(self) -> int:
        return int((self.places >= 0).sum())

    @property
    def table(self) -> Integer:
        """[row, column] as seen from the front: its index in the flattened pattern; or −1."""
        table, placed = np.full(self.places.shape, -1), np.flatnonzero(self.places >= 0)
        table.flat[self.places.flat[placed]] = placed
        return table

    def applied_to(self, surface: Any) -> Any:
        """That surface, taking its patterns as seen from the front."""
        if len(self) < self.places.size:
            raise UsageError(
                "Some elements were not placed. Repair them, and find the order again."
            )
        return Reordered(surface, self.table)


def placed(panel: Panel, responds: Mask, turned: Real, sizes: Real) -> tuple[Integer, str | None]:
    """[control]: its place or −1; and any regular order in words. See `best_matches`."""
    cells, places = line_order(panel.shape), np.full(panel.size, -1)
    matches, regular = best_matches(cells, responds, turned, sizes), {}
    for match in (match for match in matches if match.sure.any()):
        allowed = np.ones((panel.size, panel.size), bool)
        allowed[responds] = match.allowed
        if found := _regular(cells, allowed):
            regular[found[0].tobytes()] = found
    if len(regular) == 1:
        return regular.popitem()[1]
    if matches:
        own = matches[0].own
        sure = np.all([match.sure & (match.own == own) for match in matches], axis=0)
        taken = np.isin(cells, own[sure])
        if all(edge.any() for edge in (*taken[[0, -1]], *taken.T[[0, -1]])):  # or it may be shifted
            places[np.flatnonzero(responds)[sure]] = own[sure]
    left = np.setdiff1d(cells, places)
    if len(left) == 1 or not panel.populated.flat[left].any():
        places[places < 0] = left
    return places, None


def _regular(cells: Integer, allowed: Mask) -> tuple[Integer, str] | None:
    """`allowed` is [control, place]. Each tile may lie anywhere, in a regular order of its own."""
    found = []
    for tiles in [[cells], *tile_areas(cells.shape)]:
        inner = regular_orders(line_order(tiles[0].shape))
        for addressed in (tiles, np.split(cells.ravel(), len(tiles))):
            places, words = np.full(cells.size, -1), []
            for controls in (tile.ravel() for tile in addressed):
                fits = [
                    (tile, name, tile.take(order))
                    for tile in tiles
                    if allowed[np.ix_(controls, tile.ravel())].any(axis=1).all()
                    for name, order in inner.items()
                    if allowed[controls, tile.take(order)].all()
                ]
                if not fits:
                    break
                tile, name, first = fits[0]
                places[controls] = np.where(np.all([f[2] == first for f in fits], 0), first, -1)
                words.append((controls, tile, name))
            else:
                if len(set(places[places >= 0])) == (places >= 0).sum():
                    twists = sum(1 + name.count(",") for *_, name in words if name != PLAIN)
                    found.append(
                        (twists, places, _in_words(words, cells.shape[1], addressed is tiles))
                    )
        if found and len(tiles) == 1:
            break
    return min(found, key=lambda one: one[0])[1:] if found else None


def _in_words(parts: list[tuple[Integer, Integer, str]], columns: int, as_tiles: bool) -> str:
    if len(parts) == 1:
        return f"The elements are wired {parts[0][2]}."
    words = [f"The panel is wired in tiles of {'x'.join(map(str, parts[0][1].shape[::-1]))}."]
    for number, (controls, tile, name) in enumerate(parts, start=1):
        is_plain = name == PLAIN
        if not (as_tiles and is_plain and controls[0] == tile.min()):
            which = f"The one addressed at {corner_of(controls, columns)}"
            words.append(
                f"{which if as_tiles else f'Number {number}'} lies at {corner_of(tile, columns)}"
                f"{'' if is_plain else f', and is wired {name}'}."
            )
    return " ".join(words)
