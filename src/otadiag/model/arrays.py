"""Array types, and small helpers that all the numerical code shares."""

from typing import Any, TypeVar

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

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """A read-only copy."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def power(values: Complex | Real) -> Real:
    """|values|², element by element."""
    squared: Real = values.real**2 + values.imag**2
    return squared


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
