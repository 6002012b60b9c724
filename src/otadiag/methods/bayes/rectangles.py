"""All the rectangles of a panel: their prior, sums over them, and one pass through every one.

A set of rectangles is an array of edges [4, rectangle]: top, bottom, left and right, the bottom and
the right excluded. The empty rectangle, all zeros, stands for a healthy panel.
"""

from collections.abc import Iterator

import numpy as np

from otadiag.model.arrays import Complex, Integer, Mask, Real

HEALTHY_PRIOR = 0.5
BLOCK_ENTRIES = 2**16  # of the Gram matrices worked on at once, to stay in the cache


def count(shape: tuple[int, int]) -> int:
    rows, columns = shape
    return rows * (rows + 1) * columns * (columns + 1) // 4


def log_prior(edges: Integer, shape: tuple[int, int]) -> Real:
    top, bottom, left, right = edges
    faulty = _log_extent_prior(shape[0])[bottom - top] + _log_extent_prior(shape[1])[right - left]
    prior: Real = np.where(bottom > top, np.log(1 - HEALTHY_PRIOR) + faulty, np.log(HEALTHY_PRIOR))
    return prior


def _log_extent_prior(lines: int) -> Real:
    """[length]: of one run of lines. A length's chance goes as its inverse; any place will do."""
    length = np.arange(1, lines + 1)
    chance = 1 / length / (1 / length).sum() / (lines - length + 1)
    return np.concatenate([[-np.inf], np.log(chance)])


def prefix_sums(values: Complex) -> Complex:
    """[row + 1, column + 1, ...]: the sum of all that is above and to the left."""
    rows, columns, *rest = values.shape
    sums = np.zeros((rows + 1, columns + 1, *rest), complex)
    sums[1:, 1:] = values.cumsum(axis=0).cumsum(axis=1)
    return sums


def sums_over(edges: Integer, prefix: Complex) -> Complex:
    """[rectangle, k], from prefix sums [row + 1, column + 1, k]."""
    top, bottom, left, right = edges
    stride, flat = prefix.shape[1], prefix.reshape(-1, prefix.shape[2])
    sums: Complex = flat.take(bottom * stride + right, axis=0)
    sums -= flat.take(bottom * stride + left, axis=0)
    sums -= flat.take(top * stride + right, axis=0)
    sums += flat.take(top * stride + left, axis=0)
    return sums


def masks(edges: Integer, shape: tuple[int, int]) -> Mask:
    """[rectangle, element]."""
    top, bottom, left, right = edges[..., None, None]
    row, column = np.ogrid[: shape[0], : shape[1]]
    inside: Mask = ((top <= row) & (row < bottom)) & ((left <= column) & (column < right))
    return inside.reshape(len(inside), -1)


def coverage(edges: Integer, weights: Real, shape: tuple[int, int]) -> Real:
    """[row, column]: the total weight of the rectangles over each element."""
    top, bottom, left, right = edges
    rows, columns = shape

    def corner(row: Integer, column: Integer) -> Real:
        places = row * (columns + 1) + column
        return np.asarray(np.bincount(places, weights, (rows + 1) * (columns + 1)), float)

    steps = corner(top, left) - corner(top, right) - corner(bottom, left) + corner(bottom, right)
    total: Real = steps.reshape(rows + 1, -1).cumsum(axis=0).cumsum(axis=1)[:-1, :-1]
    return total.clip(0, 1)


def best_rectangles(prefix: Complex, target: Complex, margin: float, most: int) -> Integer:
    """Those whose log prior − ‖sum − target‖² is within `margin` of the best; at most `most`."""
    shape = prefix.shape[0] - 1, prefix.shape[1] - 1
    healthy = np.zeros((4, 1), int)
    log_prior_of_height = np.log(1 - HEALTHY_PRIOR) + _log_extent_prior(shape[0])
    boundary = np.arange(shape[1] + 1)
    log_prior_of_span = _log_extent_prior(shape[1])[(boundary - boundary[:, None]).clip(0)]
    likeliest_span = log_prior_of_span.max()

    edges, scores = [healthy], [np.log([HEALTHY_PRIOR]) - np.vdot(target, target).real]
    floor, held = scores[0][0] - margin, 1
    for first_top, height, fits in _log_likelihoods(prefix, target):
        if fits.max() + likeliest_span + log_prior_of_height[height] < floor:
            continue
        fits += log_prior_of_span + log_prior_of_height[height]
        floor = max(floor, fits.max() - margin)
        kept = np.flatnonzero(fits >= floor)
        top, left, right = np.unravel_index(kept, fits.shape)
        edges.append(np.stack([first_top + top, first_top + top + height, left, right]))
        scores.append(fits.ravel()[kept])
        held += len(kept)
        if held > 2 * most:
            edges, scores = _trimmed(edges, scores, floor, most)
            held = len(scores[0])
            floor = scores[0].min() if held == most else floor
    return _trimmed(edges, scores, floor, most)[0][0]


def _log_likelihoods(prefix: Complex, target: Complex) -> Iterator[tuple[int, int, Real]]:
    """Blocks of −‖sum − target‖² as [top, left, right], each with its first top and its height.

    Between two rows, a rectangle's sum is the difference of two prefix sums, so the squared
    distances of all pairs of columns form one Gram matrix.
    """
    points, offset = prefix.view(float), target.view(float)
    rows, boundaries = len(points) - 1, points.shape[1]
    tops_at_once = max(BLOCK_ENTRIES // boundaries**2, 1)
    for height in range(1, rows + 1):
        for top in range(0, rows - height + 1, tops_at_once):
            lower = points[top + height : top + height + tops_at_once]
            to_right = lower - points[top : top + len(lower)]
            to_left = to_right + offset
            # Two more coordinates put both squared norms into the product.
            ones = np.ones((*lower.shape[:2], 1))
            lefts = np.concatenate([2 * to_left, -_squared_norms(to_left), ones], axis=2)
            rights = np.concatenate([to_right, ones, -_squared_norms(to_right)], axis=2)
            yield top, height, lefts @ rights.mT


def _squared_norms(vectors: Real) -> Real:
    norms: Real = np.einsum("...k,...k", vectors, vectors)[..., None]
    return norms


def _trimmed(
    edges: list[Integer], scores: list[Real], floor: float, most: int
) -> tuple[list[Integer], list[Real]]:
    score = np.concatenate(scores)
    kept = np.flatnonzero(score >= floor)
    if len(kept) > most:
        kept = kept[np.argpartition(score[kept], -most)[-most:]]
    return [np.concatenate(edges, axis=1)[:, kept]], [score[kept]]
