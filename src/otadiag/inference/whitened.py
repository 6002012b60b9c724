"""A fit of the readings to a calibration, in the form from which each element is judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otadiag.inference.design import BLOCK_CELLS
from otadiag.inference.statistics import TINY
from otadiag.model.arrays import Complex, Mask, Real, power


@dataclass(frozen=True, eq=False, kw_only=True)
class Whitened:
    """In these units the error is white. Declaring element n stuck adds its signature.

    Log odds are against the present explanation, with the error's scale left free.
    """

    whiten: Complex
    residual: Complex
    signatures: Complex
    """[element, value]."""
    dof: float
    mounting: Complex
    """[element of the panel]: the fitted tilt and tiles' gains, as a factor."""
    dropped_slots: bool
    trusted: bool
    """False if the model is too far off to clear anyone."""

    @cached_property
    def energy(self) -> Real:
        as_real = self.signatures.view(float)
        energy: Real = np.einsum("nv,nv->n", as_real, as_real)
        return energy

    @cached_property
    def pull(self) -> Complex:
        return self.signatures @ self.residual.conj()

    def log_odds(self, ratio: complex = 0) -> Real:
        """For each element having `ratio` times its calibrated response."""
        return self.log_odds_of(self._change(ratio))

    def free_log_odds(self, signatures: Complex) -> Real:
        """For each of some signatures being present at the size and phase that fit best."""
        energy = power(signatures).sum(axis=1) + TINY
        return self.log_odds_of(-power(signatures @ self.residual.conj()) / energy)

    def pair_log_odds(self, among: Mask) -> Real:
        """For each of `among` being stuck together with the one that hides it best."""
        vectors = self.signatures[among].view(float).astype(np.float32)
        change = self._change(0)[among].astype(np.float32)
        best, step = np.zeros(len(change)), max(BLOCK_CELLS // max(len(change), 1), 1)
        for start in range(0, len(change), step):
            with_partner = 2 * vectors[start : start + step] @ vectors.T + change
            np.fill_diagonal(with_partner[:, start:], np.inf)
            best[start : start + step] = with_partner.min(axis=1)
        return self.log_odds_of(change + best)

    def log_odds_of(self, change: Real) -> Real:
        """For a change in the misfit."""
        misfit = power(self.residual).sum() + TINY
        log_odds: Real = -self.dof * np.log(np.maximum(1 + change / misfit, TINY))
        return log_odds

    def _change(self, ratio: complex) -> Real:
        change: Real = 2 * ((1 - ratio) * self.pull).real + abs(1 - ratio) ** 2 * self.energy
        return change
