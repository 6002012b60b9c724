"""The set of stuck elements that explains the readings best, built up from rectangles.

A set costs its misfit plus a charge for each corner of its outline. So a block, a row or half the
panel is as cheap as a single element, and is found in as few slots.
"""

from math import log

import numpy as np

from otadiag.inference.statistics import TINY
from otadiag.inference.whitened import Whitened
from otadiag.model.arrays import Complex, Mask, Real, power

MAX_MOVES = 60
MOST_STUCK = 0.8  # of the panel; beyond this, a change of gain explains the readings as well
EDGE_PASSES = 3
CORNERS_OF_A_RECTANGLE = 4
EXTRA_CHARGE = 2.0  # nats a rectangle, beyond those of naming one element

_Box = tuple[slice, slice]


def best_stuck_set(fit: Whitened, stuck: Mask, confirmed: Mask, movable: Mask) -> Mask:
    """Improve on `stuck`, for which `fit` was made. Masks are [row, column].

    A fresh start from the confirmed elements competes, as an early guess may be a dead end.
    """
    search = _Search(fit, stuck, movable)
    starts = [stuck] if np.array_equal(stuck, confirmed) else [stuck, confirmed]
    return min((search.descend(start) for start in starts), key=lambda found: found[0])[1]


class _Search:
    def __init__(self, fit: Whitened, stuck: Mask, movable: Mask) -> None:
        self.signatures = fit.signatures.reshape(*stuck.shape, -1)
        self.energy = fit.energy.reshape(stuck.shape)
        self.healthy_residual = fit.residual - self.signatures[stuck].sum(axis=0)
        self.dof, self.movable = fit.dof, movable
        self.corner_charge = (log(stuck.size) + EXTRA_CHARGE) / CORNERS_OF_A_RECTANGLE

    def descend(self, stuck: Mask) -> tuple[float, Mask]:
        cost, residual = self._cost(stuck)
        for _ in range(MAX_MOVES):
            direction = np.where(stuck, -1.0, 1.0) * self.movable
            pull = (self.signatures @ residual.conj()).real
            change = 2 * direction * pull + self.energy * self.movable  # in misfit, of one flip
            flips = [
                self._best_single(stuck, residual, change),
                self._best_rectangle(residual, change, direction * ~stuck),
                self._best_rectangle(residual, change, direction * stuck),
            ]
            moves = [(*self._cost(stuck ^ flip), stuck ^ flip) for flip in flips if flip.any()]
            best = min(moves, key=lambda move: move[0], default=None)
            if best is None or best[0] >= cost:
                break
            cost, residual, stuck = best
        return cost, stuck

    def _cost(self, stuck: Mask) -> tuple[float, Complex]:
        residual = self.healthy_residual + self.signatures[stuck].sum(axis=0)
        if stuck.mean() > MOST_STUCK:
            return np.inf, residual
        corners = abs(_corner_map(stuck)).sum()
        return self.dof * log(power(residual).sum() + TINY) + self.corner_charge * corners, residual

    def _best_single(self, stuck: Mask, residual: Complex, change: Real) -> Mask:
        corners, step = _corner_map(stuck), np.where(stuck, -1, 1)
        around = corners[:-1, :-1], -corners[:-1, 1:], -corners[1:, :-1], corners[1:, 1:]
        more_corners = sum(abs(corner + step) - abs(corner) for corner in around)
        misfit = np.maximum(power(residual).sum() + change, TINY)
        cost = self.dof * np.log(misfit) + self.corner_charge * more_corners
        flip = np.zeros_like(stuck)
        flip.flat[np.where(self.movable, cost, np.inf).argmin()] = True
        return flip & self.movable

    def _best_rectangle(self, residual: Complex, change: Real, direction: Real) -> Mask:
        """Sums of single changes place it roughly, and then each edge is placed exactly."""
        flip = np.zeros(change.shape, bool)
        gain = -change * (direction != 0)
        if gain.max() <= 0:
            return flip
        rows, columns = _largest_sum(gain)
        for _ in range(EDGE_PASSES):
            before = rows, columns
            by_row = np.einsum("rc,rcv->rv", direction[:, columns], self.signatures[:, columns])
            rows = _best_run(by_row, residual)
            by_column = np.einsum("rc,rcv->cv", direction[rows], self.signatures[rows])
            columns = _best_run(by_column, residual)
            if (rows, columns) == before:
                break
        flip[rows, columns] = True
        flip &= direction != 0
        return flip


def _corner_map(stuck: Mask) -> np.ndarray:
    """[row + 1, column + 1]: non-zero at the corners of the set's outline."""
    padded = np.zeros((stuck.shape[0] + 2, stuck.shape[1] + 2), int)
    padded[1:-1, 1:-1] = stuck
    return np.diff(np.diff(padded, axis=0), axis=1)


def _largest_sum(values: Real) -> _Box:
    """The rectangle with the largest sum: Kadane's method, for all pairs of rows at once."""
    if values.shape[0] > values.shape[1]:
        columns, rows = _largest_sum(values.T)
        return rows, columns
    table = np.zeros((values.shape[0] + 1, values.shape[1] + 1))
    table[1:, 1:] = values.cumsum(axis=0).cumsum(axis=1)
    tops, bottoms = np.triu_indices(len(table), 1)
    strips = table[bottoms] - table[tops]
    gains = strips - np.minimum.accumulate(strips, axis=1)
    pair, right = np.unravel_index(gains.argmax(), gains.shape)
    left = strips[pair, : right + 1].argmin()
    return slice(int(tops[pair]), int(bottoms[pair])), slice(int(left), int(right))


def _best_run(lines: Complex, residual: Complex) -> slice:
    """The consecutive `lines` whose sum, added to `residual`, leaves the least."""
    sums = np.vstack([np.zeros(lines.shape[1]), lines.cumsum(axis=0)]).view(float)
    gram, pull = sums @ sums.T, sums @ np.ascontiguousarray(residual).view(float)
    energy = gram.diagonal()
    change = energy[:, None] + energy - 2 * gram + 2 * (pull - pull[:, None])
    change[np.tril_indices_from(change)] = np.inf
    start, stop = np.unravel_index(change.argmin(), change.shape)
    return slice(int(start), int(stop))
