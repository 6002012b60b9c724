"""Matching controls to places, from how their phases turn as the receiving antenna moves.

After a move of s at a distance d, an element at x along the move has turned by about 2πsx/(λd),
plus a part common to all. The ratio of its two responses cancels its illumination and its own
phase. The move's length is not trusted: the turns are scaled to the grid, and matched to it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from otadiag.model.arrays import TINY, Complex, Integer, Mask, Real, direction
from otadiag.model.order import regular_orders

SURE = 25.0  # twice the log odds of its place over any other
FINEST = 0.06  # of the pitch: the least error that is granted
AS_GOOD = 1.25  # a ratio of errors
STEPS, MOST_RATIO = 20, 25.0


@dataclass(frozen=True, eq=False)
class Match:
    error: float
    costs: Real
    """[control, place]."""
    own: Integer
    """[control]: its place."""

    @property
    def sure(self) -> Mask:
        """Nobody, if too few seem so to show where the grid lies."""
        controls, places = (np.arange(count) for count in self.costs.shape)
        least, sure = self.costs[controls, self.own], controls < 0
        for _ in range(3):  # a place that is surely taken is nobody's second choice
            rivals = np.where(np.isin(places, self.own[sure]), np.inf, self.costs)
            rivals[controls, self.own] = np.inf
            sure = (rivals.min(axis=1) - least > SURE) & (least < SURE)
        return sure if 2 * sure.sum() >= len(sure) else np.zeros(len(sure), bool)

    @property
    def allowed(self) -> Mask:
        """[control, place]. One that fits nowhere, as a bridged one, may lie anywhere."""
        least = self.costs[np.arange(len(self.own)), self.own, None]
        only = np.arange(self.costs.shape[1]) == self.own[:, None]
        return np.where(self.sure[:, None], only, (self.costs - least < SURE) | (least >= SURE))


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


def best_matches(cells: Integer, responds: Mask, turned: Real, sizes: Real) -> list[Match]:
    """All that fit about as well as any.

    For the controls that respond, `sizes` has their responses, and `turned` is [control, move]:
    to the right, upwards, and any others that may help.
    """
    rows, columns = np.divmod(cells.ravel(), cells.shape[1])
    grid, turned = _standard(np.c_[columns, -rows]), _standard(turned)
    doubts = np.sqrt((1 + (np.median(sizes) / sizes) ** 2) / 2)
    likeliest = max(
        (order[responds] for order in regular_orders(cells).values()),
        key=lambda start: (turned[:, :2] * grid[start]).sum(),
    )
    starts, square = [(cells.ravel(), likeliest)], _squared_up(turned[:, :2])
    for among in _without_dead_edges(cells, len(turned)):
        gaps = cdist(square, _standard(grid[among]), "sqeuclidean")
        starts.append((among, among[linear_sum_assignment(gaps)[1]]))
    finest = FINEST * np.sqrt(12) / max(cells.shape)
    matches = [_matched(turned, doubts, grid, *start, finest) for start in starts]
    least = min((match.error for match in matches if match), default=0)
    return [match for match in matches if match and match.error < AS_GOOD * least]


def _standard(points: Real | Integer) -> Real:
    standard: Real = (points - points.mean(axis=0)) / points.std(axis=0)
    return standard


def _without_dead_edges(cells: Integer, count: int) -> Iterator[Integer]:
    """The places that so many elements may fill. Stretched over all, they might seem to fit too."""
    yield cells.ravel()
    for lines in (cells, cells.T):
        most = min((cells.size - count) // lines.shape[1], len(lines) - 2)
        for dead in {1, 2, most} & {*range(1, most + 1)}:
            yield from (lines[dead:].ravel(), lines[:-dead].ravel())


def _squared_up(points: Real) -> Real:
    """A parallelogram of points as a square, turned as little as may be."""
    variances, axes = np.linalg.eigh(np.cov(points.T))
    white = points @ axes / np.sqrt(variances + TINY) @ axes.T @ [1, 1j]
    white = white * np.exp(-0.25j * np.angle(-(white**4).sum()))
    return np.column_stack([white.real, white.imag])


def _matched(
    turned: Real, doubts: Real, grid: Real, among: Integer, own: Integer, finest: float
) -> Match | None:
    """From the places `own`, a smooth map of the turns and the matching are fitted in turn."""
    (right, up), degree = grid.T, 2 + (len(turned) > 100)
    terms = np.stack([right**r * up**u for r in range(degree + 1) for u in range(degree + 1 - r)]).T
    costs, usual = np.full((len(own), len(grid)), np.inf), np.ones(len(own), bool)
    for _ in range(STEPS):
        weights = (usual / doubts)[:, None]
        fit = np.linalg.lstsq(terms[own] * weights, turned * weights)[0]
        misses = (turned - terms[own] @ fit) * weights
        errors = misses.T @ misses / max(usual.sum() - 2 * len(fit), 1)
        errors += np.eye(len(errors)) * finest**2
        whitener = np.linalg.cholesky(np.linalg.inv(errors))
        gaps = cdist(turned @ whitener, terms[among] @ fit @ whitener, "sqeuclidean")
        costs[:, among] = gaps / doubts[:, None] ** 2
        # One that fits nowhere must not push a chain of others aside.
        controls, taken = linear_sum_assignment(costs[:, among].clip(max=2 * SURE))
        fits = costs[controls, among[taken]] < SURE
        if np.array_equal(fits, usual) and np.array_equal(among[taken][fits], own[fits]):
            # An element with few others near it bends the map towards any place that it is given.
            leverage = (np.linalg.qr(terms[own] * weights)[0] ** 2).sum(axis=1)
            error = np.linalg.det(errors) ** (0.5 / len(errors)) / usual.mean() ** 4
            return Match(float(error), costs * (1 - leverage[:, None]) ** 2, among[taken])
        own, usual = among[taken], fits
    return None
