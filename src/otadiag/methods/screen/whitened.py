"""A fit of the readings, in the form from which each element is judged."""

from dataclasses import dataclass

import numpy as np

from otadiag.methods.design import BLOCK_CELLS
from otadiag.methods.statistics import TINY
from otadiag.model.arrays import Complex, Mask, Real, power


@dataclass(frozen=True, eq=False)
class Whitened:
    """In these units the error is white. Declaring element n stuck adds its signature."""

    residual: Complex
    signatures: Complex
    """[element, value]."""
    dof: float
    tilt_gain: Real
    """What the fitted tilt makes of each response. On a narrow panel it can mimic a stuck line."""
    dropped_slots: bool
    trusted: bool
    """False if the model is too far off to clear anyone."""

    @property
    def misfit(self) -> float:
        return float(power(self.residual).sum()) + TINY

    def log_odds(self) -> Real:
        """For each working element being stuck instead, with the error's scale left free."""
        return self._log_odds_of(self._change())

    def pair_log_odds(self, among: Mask) -> Real:
        """The same for each of `among` being stuck together with the one that hides it best."""
        vectors, change = self.signatures[among].view(float), self._change()[among]
        best, step = np.zeros(len(change)), max(BLOCK_CELLS // max(len(change), 1), 1)
        for start in range(0, len(change), step):
            with_partner = 2 * vectors[start : start + step] @ vectors.T + change
            np.fill_diagonal(with_partner[:, start:], np.inf)
            best[start : start + step] = with_partner.min(axis=1)
        return self._log_odds_of(change + best)

    def _change(self) -> Real:
        """In the misfit, from declaring each element stuck."""
        change: Real = 2 * (self.signatures @ self.residual.conj()).real + self.energy()
        return change

    def _log_odds_of(self, change: Real) -> Real:
        log_odds: Real = -self.dof * np.log(np.maximum(1 + change / self.misfit, TINY))
        return log_odds

    def shortfall(self) -> tuple[Real, Real]:
        """The estimate of −δ for each element, 1 being stuck, and its standard error."""
        energy = self.energy() + TINY
        estimate = -(self.signatures @ self.residual.conj()).real / energy
        return estimate, np.sqrt(self.misfit / self.dof / (2 * energy))

    def energy(self) -> Real:
        as_real = self.signatures.view(float)
        energy: Real = np.einsum("nv,nv->n", as_real, as_real)
        return energy
