"""A fit of the readings, in the form from which each element is judged."""

from dataclasses import dataclass

import numpy as np

from otadiag.arrays import Complex, Real, power
from otadiag.methods.statistics import TINY


@dataclass(frozen=True, eq=False)
class Whitened:
    """In these units the error is white. Declaring element n stuck adds its signature."""

    residual: Complex
    signatures: Complex
    """[element, value]."""
    dof: float
    tilt_gain: Real
    """What the fitted tilt makes of each response. On a narrow panel it can mimic a stuck line."""
    trusted: bool
    """False if the model is too far off to clear anyone."""

    @property
    def misfit(self) -> float:
        return float(power(self.residual).sum()) + TINY

    def log_odds(self) -> Real:
        """For each working element being stuck instead, with the error's scale left free."""
        change = 2 * (self.signatures @ self.residual.conj()).real + self.energy()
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
