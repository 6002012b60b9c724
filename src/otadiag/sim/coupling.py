"""The field that reaches each element from the others, as a damped surface wave."""

from collections.abc import Callable

import numpy as np

from otadiag.model.arrays import Complex
from otadiag.model.geometry import wavenumber
from otadiag.model.panel import Panel

REACH = 2 * np.pi * 2  # radians, or two wavelengths, for the wave to fall by 1/e
MOST_FOR_A_MATRIX = 300  # elements; up to here a matrix is quicker than the FFT


def coupler(panel: Panel, strength: float) -> Callable[[Complex], Complex]:
    """From the scattered fields [row, column] to the coupled ones: a convolution."""
    assert panel.pitch is not None
    down, across = (np.fft.fftfreq(2 * n, 1 / (2 * n)) for n in panel.shape)
    kd = wavenumber(panel) * np.hypot(across * panel.pitch[0], down[:, None] * panel.pitch[1])
    is_other = kd > 0
    kernel = strength * is_other * np.exp(-kd * (1j + 1 / REACH)) / np.where(is_other, kd, 1)

    if panel.size <= MOST_FOR_A_MATRIX:
        row, column = np.indices(panel.shape).reshape(2, -1)
        matrix = kernel[row[:, None] - row, column[:, None] - column]
        return lambda scattered: (matrix @ scattered.ravel()).reshape(panel.shape)

    spectrum = np.fft.fft2(kernel)

    def convolve(scattered: Complex) -> Complex:
        coupled = np.fft.ifft2(np.fft.fft2(scattered, spectrum.shape) * spectrum)
        return coupled[: panel.rows, : panel.columns]

    return convolve
