"""How smoothly the phase of the responses runs over a panel."""

import numpy as np
from scipy import ndimage

from otadiag.characterise.statistics import TINY
from otadiag.model.arrays import Complex

STEP_WINDOW = 7  # elements a side
GAP_FILL = 1e-3  # the weight of the panel's mean step, which stands where none is known


def edge_errors(field: Complex) -> Complex:
    """The unit phasor by which the phase step between adjacent elements is off the local one.

    `field` is [row, column, channel], with zeros for the elements to leave out.
    """
    foretold = field[:, :, None] * _steps(field)
    down, across = field[1:] * foretold[:-1, :, 0].conj(), field[:, 1:] * foretold[:, :-1, 1].conj()
    products = np.append(down.sum(axis=2), across.sum(axis=2))
    errors: Complex = np.exp(1j * np.angle(products[products != 0]))
    return errors


def smoothness(errors: Complex) -> float:
    """From 0 for phases at random to 1 for a perfectly smooth panel, whatever their signs."""
    return float(np.sum(errors**2).real / max(len(errors), 1))


def _steps(field: Complex) -> Complex:
    """[row, column, (down, across), channel]: the local mean unit phasor to the next element."""
    shape = field.shape[:2]
    products = np.zeros((*shape, 2, field.shape[2]), complex)
    for axis in range(2):
        along, onto = field.swapaxes(0, axis), products[:, :, axis].swapaxes(0, axis)
        product = along[1:] * along[:-1].conj()
        onto[1:] += product
        onto[:-1] += product

    def local_mean(values: Complex, window: int) -> Complex:
        mean: Complex = ndimage.uniform_filter(values, window, mode="constant", axes=(0, 1))
        return mean

    # Squares are blind to the seams of a reversed patch. Their root is taken so that it runs on
    # smoothly over the whole panel, and then most of the products say which sign it has.
    squares = products**2 / (abs(products) + TINY)
    smooth = local_mean(squares, STEP_WINDOW) + GAP_FILL * local_mean(squares, 2 * max(shape))
    along_rows = np.unwrap(np.angle(smooth), axis=1)
    jumps = np.round(np.median(np.diff(along_rows, axis=0), axis=1, keepdims=True) / (2 * np.pi))
    along_rows[1:] -= 2 * np.pi * jumps.cumsum(axis=0)
    steps = np.exp(0.5j * along_rows)
    steps *= np.copysign(1, (products * steps.conj()).real.sum(axis=(0, 1)))
    return steps
