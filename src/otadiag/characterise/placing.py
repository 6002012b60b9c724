"""Where each element really is, from how its phase changes as the receiving antenna moves.

After a move of s at a distance d, an element at x along the move has turned by about 2πsx/(λd),
plus a part common to all. The ratio of its two responses cancels its illumination and its own
phase. The move's length is not trusted: the turns are scaled to the grid, and matched to it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from otadiag.errors import UsageError
from otadiag.model.arrays import TINY, Complex, Integer, Mask, Real, direction
from otadiag.model.order import (
    WALKS,
    Reordered,
    corner_of,
    line_order,
    regular_orders,
    tile_areas,
)
from otadiag.model.panel import Element

SURE = 25.0  # twice the log odds of its place over any other
FINEST = 0.06  # of the pitch: the least error that is granted
STEPS, MOST_RATIO = 20, 25.0
MOST_DEAD_LINES = 4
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


def turns(before: Complex, after: Complex) -> tuple[Real, float]:
    """[element]: the radians about their mean. And how well they agree: 0 once they wrap."""
    ratios = direction(after * before.conj())
    return np.angle(ratios * ratios.sum().conj()), float(abs(ratios.mean()))


def unwrapped(before: Complex, after: Complex, own: Real, other: Real) -> Real:
    """The turns of a long move, which are near a sum of those of short ones: along it, and not."""
    ratios = direction(after * before.conj())
    along, across = np.arange(-MOST_RATIO, MOST_RATIO, 0.1), np.arange(-5, 5, 0.1)
    fits = (np.exp(-1j * np.outer(along, own)) * ratios) @ np.exp(-1j * np.outer(other, across))
    at = np.unravel_index(abs(fits).argmax(), fits.shape)
    rough = along[at[0]] * own + across[at[1]] * other + np.angle(fits[at])
    terms = np.stack([own**a * other**b for a in range(4) for b in range(4 - a)]).T
    for _ in range(STEPS):  # the middle, where a straight line is good, leads the corners
        left = np.angle(ratios * np.exp(-1j * rough))
        weights = np.cos(left / 2)[:, None] ** 4
        rough = rough + terms @ np.linalg.lstsq(terms * weights, left * weights[:, 0])[0]
    unwrapped: Real = rough + np.angle(ratios * np.exp(-1j * rough))
    return unwrapped


def placed(
    shape: tuple[int, int], responds: Mask, turned: Real, sizes: Real
) -> tuple[Integer, str | None]:
    """[control]: its place or −1; and any regular order in words.

    For the controls that respond, `sizes` has their responses, and `turned` is [control, move]:
    to the right, upwards, and any others that may help.
    """
    cells, places = line_order(shape), np.full(shape[0] * shape[1], -1)
    grid = np.c_[cells.ravel() % shape[1], -(cells.ravel() // shape[1])].astype(float)
    doubts = np.sqrt((1 + (np.median(sizes) / sizes) ** 2) / 2)
    standard = (turned - turned.mean(axis=0)) / turned.std(axis=0)
    likeliest = max(
        (order[responds] for order in regular_orders(cells).values()),
        key=lambda start: (standard[:, :2] * grid[start] / grid.std(axis=0)).sum(),
    )
    error, costs, own = _matched(standard, likeliest, grid, doubts)
    for places_left in _without_dead_edges(cells, len(turned)):
        square = (grid[places_left] - grid[places_left].mean(axis=0)) / grid[places_left].std(
            axis=0
        )
        nearest = linear_sum_assignment(cdist(_squared_up(standard[:, :2]), square, "sqeuclidean"))
        other = _matched(standard, places_left[nearest[1]], grid, doubts)
        if other[0] < 0.9 * error:
            error, costs, own = other
    least, sure = costs[np.arange(len(own)), own], np.zeros(len(own), bool)
    for _ in range(3):  # a place that is surely taken is nobody's second choice
        rivals = np.where(np.isin(cells.ravel(), own[sure]), np.inf, costs)
        rivals[np.arange(len(own)), own] = np.inf
        sure = (rivals.min(axis=1) - least > SURE) & (least < SURE)
    if 2 * sure.sum() < len(sure):  # the few that seem sure have not shown where the grid lies
        return places, None
    allowed = np.ones((len(places), len(places)), bool)
    allowed[responds] = costs - least[:, None] < SURE
    allowed[np.flatnonzero(responds)[sure]] = cells.ravel() == own[sure, None]
    if regular := _regular(cells, allowed):
        return regular
    if (np.ptp(grid[own[sure]], axis=0) == np.ptp(grid, axis=0)).all():  # or else it may be shifted
        places[np.flatnonzero(responds)[sure]] = own[sure]
    if (places < 0).sum() == 1:
        places[places < 0] = np.setdiff1d(cells, places)
    return places, None


def _without_dead_edges(cells: Integer, count: int) -> Iterator[Integer]:
    """The places that so many elements may fill. Stretched over all, they might seem to fit too."""
    rows, columns = cells.shape
    for down, across in product(range(rows, 1, -1), range(columns, 1, -1)):
        if down * across >= count and max(rows - down, columns - across) <= MOST_DEAD_LINES:
            yield cells[:down, :across].ravel()


def _squared_up(points: Real) -> Real:
    """A parallelogram of points as a square, turned as little as may be."""
    variances, axes = np.linalg.eigh(np.cov(points.T))
    white = points @ axes / np.sqrt(variances + TINY) @ axes.T @ [1, 1j]
    white = white * np.exp(-0.25j * np.angle(-(white**4).sum()))
    return np.column_stack([white.real, white.imag])


def _matched(turned: Real, own: Integer, grid: Real, doubts: Real) -> tuple[float, Real, Integer]:
    """The size of the errors, the costs [control, place], and each control's place.

    From the places `own`, a smooth map of the turns and the matching are fitted in turn.
    """
    (right, up), degree = ((grid - grid.mean(0)) / grid.std(0)).T, 2 + (len(turned) > 100)
    terms = np.stack([right**r * up**u for r in range(degree + 1) for u in range(degree + 1 - r)]).T
    finest = np.eye(turned.shape[1]) * (FINEST / grid.std(axis=0).max()) ** 2
    for _ in range(STEPS):
        fit = np.linalg.lstsq(terms[own] / doubts[:, None], turned / doubts[:, None])[0]
        misses = (turned - terms[own] @ fit) / doubts[:, None]
        errors = misses.T @ misses / (len(own) - 2 * len(fit)) + finest
        whitener = np.linalg.cholesky(np.linalg.inv(errors))
        costs = (
            cdist(turned @ whitener, terms @ fit @ whitener, "sqeuclidean") / doubts[:, None] ** 2
        )
        own, earlier = linear_sum_assignment(costs)[1], own
        if np.array_equal(own, earlier):
            # An element with few others near it bends the map towards any place that it is given.
            leverage = (np.linalg.qr(terms[own] / doubts[:, None])[0] ** 2).sum(axis=1)
            costs *= (1 - leverage[:, None]) ** 2
            return float(np.linalg.det(errors) ** (0.5 / len(errors))), costs, own
    return np.inf, 0 * costs, own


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
