"""The states' real reflections, from what all the elements have in common.

A response is an unknown channel times a difference of reflections. So the readings give the shape
of the states' constellation, but not its size, its angle or its origin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.statistics import TINY, outliers, total_power
from otadiag.model.arrays import Complex, Integer, Real, decibels, power

SMALLEST_DIFFERENCE, DIFFERENCE_SIGMAS = 0.05, 4.0  # of the largest reflection; of the error
MOST_MISFIT = {"bits": 0.3, "dac": 0.1}  # beyond it, the declared states give no origin
LARGEST_CIRCLE = 5.0  # times the states' spread; flatter arcs have no centre to speak of
ALIKE_ELEMENTS = 0.01  # misfit power that never makes an element an outlier


@dataclass(frozen=True, eq=False, kw_only=True)
class States:
    reflections: Complex
    errors: Real
    on_circle: bool
    """The origin is the centre of their circle, as the declared states are too far off."""
    differ: bool
    """From the declared ones."""


@dataclass(frozen=True)
class Levels:
    bits: int
    states: tuple[int, ...]
    loss_db: float
    """Of a focused beam, against free phase at the largest reflection."""


def measure_states(elements: ElementMap) -> States:
    declared = np.array(elements.panel.reflections)
    shape, errors = _common_shape(elements)
    centred, largest = declared - declared.mean(), abs(declared).max()
    scale = np.vdot(shape, centred)
    reflections = declared.mean() + scale * shape
    misfit = np.linalg.norm(reflections - declared) / np.linalg.norm(centred)
    on_circle = bool(misfit > MOST_MISFIT[elements.panel.control])
    if on_circle:
        around = shape - _centre(shape)
        scale = largest / abs(around).max() * np.exp(1j * np.angle(declared[0] * around[0].conj()))
        reflections = scale * around
    errors = abs(scale) * errors
    least = np.maximum(SMALLEST_DIFFERENCE * largest, DIFFERENCE_SIGMAS * errors)
    differ = bool((abs(reflections - declared) > least).any())
    return States(reflections=reflections, errors=errors, on_circle=on_circle, differ=differ)


def channels_of(responses: Complex, reflections: Complex) -> Complex:
    """For `responses` [..., state]: the factor on `reflections` that fits each best."""
    centred = reflections - reflections.mean()
    channels: Complex = responses @ centred.conj() / power(centred).sum()
    return channels


def best_levels(reflections: Complex, bits: int) -> Levels:
    """A beam's mean amplitude is the perimeter of the states' convex hull over 2π."""
    corners, count = _hull(reflections), 2**bits
    if len(corners) > count:
        starts = (np.roll(corners, -start) for start in range(len(corners) - count + 1))
        tours = (order[_longest_tour(reflections[order], count)] for order in starts)
        corners = max(tours, key=lambda tour: _perimeter(reflections[tour]))
    amplitude = _perimeter(reflections[corners]) / (2 * np.pi * abs(reflections).max())
    spare = [state for state in range(len(reflections)) if state not in corners]
    states = sorted([*corners.tolist(), *spare][:count])
    return Levels(bits, tuple(states), -decibels(amplitude**2))


def _common_shape(elements: ElementMap) -> tuple[Complex, Real]:
    """[state], with zero mean and unit norm, and its errors. Faulty elements are left out."""
    there = elements.responding if elements.responding.any() else elements.panel.populated
    count = len(elements.panel.reflections)
    at = there, ..., elements.test_point
    values = elements.responses[at].swapaxes(1, 2).reshape(-1, count)
    errors = elements.errors[at].swapaxes(1, 2).reshape(-1, count)
    shape = _principal(values, errors)
    misfit = total_power(_misfit(values, shape)) / (total_power(values) + TINY)
    usual = ~outliers(misfit) | (misfit < ALIKE_ELEMENTS)
    values, errors = values[usual], errors[usual]
    shape = _principal(values, errors)
    weights = power(channels_of(values, shape))
    return shape, np.sqrt(weights @ power(_misfit(values, shape))) / (weights.sum() + TINY)


def _principal(values: Complex, errors: Real) -> Complex:
    """State 0 has no error, which would bias the shape if the others' were left in."""
    centring = np.eye(values.shape[1]) - 1 / values.shape[1]
    gram = centring @ (values.T @ values.conj() - np.diag(power(errors).sum(axis=0))) @ centring
    # The constant vector must lose, even where nothing stands above the error.
    shape: Complex = np.linalg.eigh(gram - (abs(gram).sum() + TINY))[1][:, -1]
    return shape


def _misfit(values: Complex, shape: Complex) -> Complex:
    centred = values - values.mean(axis=1, keepdims=True)
    misfit: Complex = centred - np.outer(channels_of(values, shape), shape)
    return misfit


def _centre(points: Complex) -> complex:
    """Of the circle that fits points of zero mean best."""
    terms = np.column_stack([2 * points.real, 2 * points.imag, np.ones(len(points))])
    centre = complex(*np.linalg.lstsq(terms, power(points))[0][:2])
    return centre if abs(centre) < LARGEST_CIRCLE * abs(points).max() else 0


def _hull(points: Complex) -> Integer:
    if len(points) < 3:
        return np.arange(len(points))
    # Joggled, as the points may lie on a line.
    return np.array(ConvexHull(np.c_[points.real, points.imag], qhull_options="QJ").vertices)


def _perimeter(corners: Complex) -> float:
    return float(abs(corners - np.roll(corners, 1)).sum())


def _longest_tour(corners: Complex, count: int) -> list[int]:
    """`count` of a convex polygon's corners, in order from its first."""
    ahead = np.triu(np.ones((len(corners), len(corners)), bool), 1)
    sides = np.where(ahead, abs(corners[:, None] - corners), -np.inf)
    lengths, came_from = sides[0], []
    for _ in range(count - 2):
        extended = lengths[:, None] + sides
        came_from.append(extended.argmax(axis=0))
        lengths = extended.max(axis=0)
    tour = [int((lengths + sides[0]).argmax())]
    for before in reversed(came_from):
        tour.append(int(before[tour[-1]]))
    return [0, *reversed(tour)]
