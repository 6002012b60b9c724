"""Array types, and small helpers that all the numerical code shares."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Integer = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Pattern = Integer
"""State indices [row, column], row 0 on top, seen from the front."""

Reading = NDArray[Any]
"""[antenna] or [antenna, frequency]: complex values, or powers. See `Channels`."""

TINY = 1e-30  # stands in for zero under a division, where the values are about 1
BENDS = (0, 0), (1, 1), (0, 1)  # the axes of each second difference on a grid

_Array = TypeVar("_Array", bound=NDArray[Any])


class Rows:
    """For a dataclass of arrays that share their first axis: index it, and join two, as a table."""

    def __getitem__(self, at: Any) -> Self:
        return type(self)(*(column[at] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


def side_by_side(parts: Sequence[Any]) -> Any:
    """Dataclasses of arrays [element] or [_, element, ...], as one. Their numbers are added."""
    if is_dataclass(kind := type(parts[0])):
        names = [field.name for field in fields(kind)]
        return kind(**{name: side_by_side([getattr(p, name) for p in parts]) for name in names})
    return np.concatenate(parts, min(parts[0].ndim - 1, 1)) if np.ndim(parts[0]) else sum(parts)


def frozen(array: _Array) -> _Array:
    """A read-only copy."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def power(values: Complex | Real) -> Real:
    """|values|², element by element."""
    squared: Real = values.real**2 + values.imag**2
    return squared


def direction(values: Complex) -> Complex:
    unit: Complex = np.exp(1j * np.angle(values))
    return unit


def dot(one: Complex, other: Complex) -> Real:
    """Of vectors [..., channel] in the complex plane."""
    product: Real = (one.real * other.real + one.imag * other.imag).sum(axis=-1)
    return product


def times(matrix: Complex | Real, values: Complex) -> Complex:
    """The matrix product, in a quarter of the work if `matrix` is real."""
    if np.iscomplexobj(matrix):
        return matrix @ values
    columns = np.ascontiguousarray(values[:, None] if values.ndim == 1 else values, complex)
    product: Complex = (matrix @ columns.view(float)).view(complex)
    return product[:, 0] if values.ndim == 1 else product


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Samples of CN(0, 1)."""
    samples: Complex = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return samples


def is_between(value: object, lowest: float, highest: float) -> bool:
    """Whether `value` is a finite real number in that range."""
    if not isinstance(value, int | float | np.integer | np.floating):
        return False
    return bool(np.isfinite(value) and lowest <= value <= highest)


def decibels(power_ratio: float) -> float:
    """10 log10, finite even for zero."""
    return float(10 * np.log10(max(power_ratio, np.finfo(float).tiny)))


def steps(phasors: Complex, axes: tuple[int, ...]) -> Complex:
    """Of their phase, along each of these axes in turn."""
    for axis in axes:
        along = phasors.swapaxes(0, axis)
        phasors = (along[1:] * along[:-1].conj()).swapaxes(0, axis)
    return phasors


def ridge(
    maps: Complex | Real, values: Complex | Real, weights: Real, prior: Real
) -> tuple[Complex, Complex]:
    """Coefficients, and their covariance. `prior` has their variances."""
    weighted = maps.conj().T * weights
    covariance = np.linalg.inv(weighted @ maps + np.diag(1 / prior))
    return covariance @ (weighted @ values), covariance
