"""Gaussian regression on real projections of complex values, extended slot by slot."""

import numpy as np
from scipy import linalg

from otadiag.inference.forecast import WILD
from otadiag.model.arrays import Complex, Real

ROUNDING = 1e-11  # of a row's prior variance; it keeps the covariance positive


def projected(kernel: Complex, onto: Complex, other: Complex) -> Real:
    """The covariance [row, row] of projections [slot, part] of circular values [slot, slot]."""
    rows = np.empty((*onto.shape, *other.shape))
    for part, axis in enumerate(onto.T):
        turned = axis.conj()[:, None] * kernel
        for other_part, other_axis in enumerate(other.T):
            rows[:, part, :, other_part] = (turned * (other_axis / 2)).real
    return rows.reshape(onto.size, other.size)


class Regression:
    """Keeps L⁻¹ of the rows' covariance LLᵀ. Its rows whiten one reading after another."""

    def __init__(self, covariance: Real, noise: Real, residuals: Real, room: int) -> None:
        self.rows = count = len(residuals)
        self._whitener = np.zeros((count + room,) * 2)
        self._whitener[:count, :count] = _whitener(covariance, noise)
        self.alpha: Real = self.whitener.T @ (self.whitener @ residuals)

    @property
    def whitener(self) -> Real:
        return self._whitener[: self.rows, : self.rows]

    def inverse(self) -> Real:
        upper: Real = linalg.lapack.dlauum(self.whitener.T)[0]
        return upper + np.triu(upper, 1).T

    def extend(self, shared: Real, own: Real, noise: Real, residuals: Real) -> tuple[Real, Real]:
        """Add rows, given their covariance with the earlier ones and with each other.

        Gives each one's error in standard errors, and α [row, row] as of just before it. The
        `noise` of outliers is raised in place.
        """
        old, new = self.rows, self.rows + len(residuals)
        seen = self.whitener @ shared
        left, missed = own - seen.T @ seen, residuals - self.alpha @ shared
        left += np.diag(ROUNDING * own.diagonal())
        whitener, row = _whitener(left, noise), 0
        while (far := np.flatnonzero(abs(whitener @ missed)[row:] > WILD)).size:
            row += far[0]
            excess = (whitener[row] @ missed / WILD) ** 2 - 1
            noise[row] += excess / whitener[row, row] ** 2
            whitener, row = _whitener(left, noise), row + 1
        if new > len(self._whitener):
            self._whitener = np.pad(self.whitener, (0, 2 * len(residuals)))
        self._whitener[old:new, :old] = -(whitener @ seen.T) @ self.whitener
        self._whitener[old:new, old:new] = whitener
        errors = whitener @ missed
        steps = np.vstack([np.pad(self.alpha, (0, new - old)), self._whitener[old:new, :new]])
        steps[1:] *= errors[:, None]
        alphas = steps.cumsum(axis=0)
        self.rows, self.alpha = new, alphas[-1]
        return errors, alphas[:-1]


def _whitener(covariance: Real, noise: Real) -> Real:
    if not len(noise):
        return covariance
    total = covariance + np.diag(noise + ROUNDING * abs(covariance.diagonal()))
    factor = linalg.cholesky(total.T, overwrite_a=True, check_finite=False)
    upper: Real = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
    return upper.T
