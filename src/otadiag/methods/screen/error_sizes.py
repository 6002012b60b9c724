"""How large each kind of error is on this bench, fitted to the readings."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from otadiag.methods.screen.observations import NOT_REPLAYED
from otadiag.methods.statistics import TINY
from otadiag.model.arrays import Complex, Integer, Mask, Real, power

LEAST_TOLERANCE = 1e-3
NEGLIGIBLE = 1e-12  # a power from which an update can still recover, as it can't from zero
LARGEST = (1e3, 1e3, 0.5**2)  # tolerance, coupling and jitter
REPLAYED_COUPLING = 0.15  # the share of unmodelled coupling that two units do not have in common
CONDITIONING = 1e-11  # keeps a noiseless bench's covariance invertible


def error_kernels(
    x: Real, modelled: Complex, replayed: Integer, signatures: Complex, stuck: Mask
) -> list[Complex]:
    """The covariances of tolerance, unmodelled coupling and phase jitter, each at unit size."""
    slots, antennas = modelled.shape

    def over_antennas(by_slot: Real) -> Real:
        return np.kron(by_slot, np.ones((antennas, antennas)))

    working = signatures[~stuck] if stuck.any() else signatures
    tolerance = working.T @ working.conj()
    not_in_common = min(REPLAYED_COUPLING + stuck.mean(), 1)
    unshared = np.where(replayed == NOT_REPLAYED, 1, np.sqrt(not_in_common))
    likeness = np.outer(unshared, unshared) * (x @ x.T) / x.shape[1]
    jitter = np.outer(modelled.ravel(), modelled.ravel().conj()) * over_antennas(np.eye(slots))
    return [tolerance, tolerance * over_antennas(likeness), jitter]


@dataclass
class ErrorSizes:
    """Powers. Tolerance and coupling are relative to the signal, and jitter is in radians²."""

    tolerance: float
    coupling: float
    jitter: float
    noise: Real
    """[antenna]."""
    least_coupling: float
    least_noise: float = TINY

    def fit(
        self, fixed: Complex, kernels: list[Complex], residual: Complex, steps: int
    ) -> tuple[Complex, float]:
        """Restricted maximum likelihood, by MacKay's updates. Gives Σ⁻¹ and the error's dof."""
        antennas = len(self.noise)
        least = [LEAST_TOLERANCE**2, max(self.least_coupling, NEGLIGIBLE), NEGLIGIBLE]
        sizes = np.maximum([self.tolerance, self.coupling, self.jitter], least)
        noise = np.maximum(self.noise, self.least_noise)
        for step in range(steps + 1):
            covariance = fixed + sum(size * k for size, k in zip(sizes, kernels, strict=True))
            diagonal = np.diag_indices_from(covariance)
            covariance[diagonal] += np.tile(noise, len(residual) // antennas)
            covariance[diagonal] *= 1 + CONDITIONING
            precision = linalg.inv(covariance, check_finite=False)
            expected = np.array([np.vdot(k, precision).real for k in kernels]).clip(min=TINY)
            noise_expected = precision.diagonal().real.reshape(-1, antennas).sum(axis=0)
            if step == steps:
                break
            alpha = precision @ residual
            found = np.array([np.vdot(alpha, k @ alpha).real for k in kernels])
            noise_found = power(alpha).reshape(-1, antennas).sum(axis=0)
            sizes = np.clip(sizes * found / expected, least, LARGEST)
            noise = np.maximum(noise * noise_found / noise_expected, self.least_noise)
        (self.tolerance, self.coupling, self.jitter), self.noise = sizes, noise
        dof = sizes @ expected + noise @ noise_expected
        # Jitter lies along one line in the complex plane, so it is twice as strong along that line.
        jitter_share = self.jitter * expected[-1] / dof
        return precision, max(float(dof / (1 + jitter_share)), 1.0)
