"""What elements add to a reading in pairs, beyond the sum of their responses.

To first order, coupling adds w(m − n)·a_n·z_n·z_m for elements n and m with reflections z. The
weight depends on their offset alone, so one small table serves the whole panel.
"""

import numpy as np
from scipy import fft

from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Real
from otadiag.model.calibration import REACH

NEAREST = 3e-3  # the variance expected of an adjacent pair's weight


class Coupling:
    """Values are [slot, element], and weights [offset] or [slot, offset]."""

    def __init__(self, section: Section) -> None:
        down, across = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]
        distance, (rows, columns) = np.hypot(down, across), section.shape
        self.used = (distance > 0) & (distance <= REACH) & (abs(down) < rows)
        self.used &= abs(across) < columns
        self.variances: Real = NEAREST / distance[self.used] ** 3
        self._offsets = down[self.used], across[self.used]
        self._places = tuple(section.places.T)
        self._shape = [fft.next_fast_len(side + min(REACH, side - 1)) for side in section.shape]

    def table(self, weights: Complex) -> Complex:
        """[down, across], with no offset at the centre."""
        table = np.zeros(self.used.shape, complex)
        table[self.used] = weights
        return table

    def features(self, sent: Complex, reflections: Complex | Real) -> Complex:
        """[slot, offset]: Σ_n sent_n·z_(n + offset), which the weights multiply."""
        spectrum = self._spectrum(reflections) * self._spectrum(sent.conj()).conj()
        features: Complex = fft.ifft2(spectrum)[:, *self._offsets]
        return features

    def gathered(self, weights: Complex, values: Complex | Real) -> Complex:
        """Σ_offset w·values_(n + offset)."""
        return self._filtered(self._spectrum(weights.conj(), self._offsets).conj(), values)

    def scattered(self, weights: Complex, values: Complex) -> Complex:
        """Σ_offset w·values_(n − offset)."""
        return self._filtered(self._spectrum(weights, self._offsets), values)

    def _filtered(self, kernel: Complex, values: Complex | Real) -> Complex:
        filtered: Complex = fft.ifft2(kernel * self._spectrum(values))[..., *self._places]
        return filtered

    def _spectrum(self, values: Complex | Real, at: tuple[object, ...] = ()) -> Complex:
        grid = np.zeros((*values.shape[:-1], *self._shape), complex)
        grid[..., *(at or self._places)] = values
        spectrum: Complex = fft.fft2(grid, overwrite_x=True)
        return spectrum
