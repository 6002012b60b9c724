"""One linear-Gaussian model of all the readings, given which elements are stuck.

    y_tm = c_m + g_m·(Σ_n a_nm·x_nt·(1 + δ_n) + coupling_tm) + error_tm

A stuck element has δ = −1. A working one has a small random δ, its tolerance. The constant c,
the receiver's gain g, a tilt from remounting and a drift are marginalised. The tolerance and each
other kind of error are sized from the readings, so they follow the bench.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from otadiag.arrays import Complex, Integer, Mask, Real, power
from otadiag.calibration import Calibration
from otadiag.methods import coupling
from otadiag.methods.probe import signs
from otadiag.methods.reference import WORST_FIT
from otadiag.methods.screen.observations import NOT_REPLAYED, YARDSTICK, Observations
from otadiag.methods.statistics import TINY, complex_median, wild
from otadiag.panel import Switch

MOST_ANTENNAS = 8  # the strongest; more add little but work
TILT = 0.3  # radians rms at the panel's edge
DRIFT = 3e-4  # rms relative change a slot
BROAD = 10.0  # a prior this many times the signal's size says nothing
LEAST_TOLERANCE = 1e-3
FIRST_TOLERANCE = 0.05
FIRST_JITTER = 3e-3  # radians rms
FIRST_NOISE = 1e-2  # of an element's power, if the calibration has no figure
REPLAYED_COUPLING = 0.15  # the share of unmodelled coupling that two units do not have in common
QUIETER = 0.5  # the noise and coupling are never taken to be under this share of the calibration's
WILD_LEAVE_ONE_OUT = 16.0  # times the median
CONDITIONING = 1e-11  # keeps a noiseless bench's covariance invertible
GAIN_STEPS, GAIN_SETTLED = 4, 0.05
VARIANCE_STEPS, STEPS_AFRESH = 2, 4
LARGEST_ERRORS = (1e3, 1e3, 0.5**2)  # tolerance, coupling and jitter, as powers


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


class Model:
    def __init__(self, calibration: Calibration, switch: Switch) -> None:
        self.calibration, self.sweep = calibration, calibration.sweep(switch)
        self.shape = calibration.panel.shape
        self.slopes = coupling.planar_basis(self.shape)[..., 1:].reshape(calibration.panel.size, -1)
        self.all_responses = calibration.responses(switch).reshape(calibration.panel.size, -1)
        self.antennas = np.sort(np.argsort(-power(self.all_responses).sum(axis=0))[:MOST_ANTENNAS])
        self.responses = self.all_responses[:, self.antennas]
        self.gain: Complex = np.ones(len(self.antennas), complex)
        self.tolerance_power = max(calibration.tolerance, FIRST_TOLERANCE) ** 2
        self.coupling_power = self._calibrated_coupling()
        self.jitter_power = FIRST_JITTER**2
        self.noise_power: Real = np.zeros(len(self.antennas))
        self._last_stuck: Mask | None = None

    @property
    def has_fitted(self) -> bool:
        return self._last_stuck is not None

    @property
    def element_power(self) -> Real:
        """[element], at today's gain."""
        return power(self.responses) @ power(self.gain)

    def fit(self, seen: Observations, stuck: Mask, loose: Mask) -> Whitened:
        """Update the gain and the errors' sizes. `loose` elements answer, but not as calibrated."""
        seen = seen.plausible()
        if not self.has_fitted:
            self._start(seen, stuck)
        afresh = self._last_stuck is None or not np.array_equal(stuck, self._last_stuck)
        self._last_stuck = stuck
        for _ in range(GAIN_STEPS):
            fit, gain_change = self._fit_at_gain(
                seen, stuck, loose, STEPS_AFRESH if afresh else VARIANCE_STEPS
            )
            settled = power(gain_change).sum() <= GAIN_SETTLED**2 * power(self.gain).sum()
            self.gain = self.gain + gain_change
            if settled:
                return fit
        return replace(fit, trusted=False)  # signatures at a wrong gain are no evidence

    def _fit_at_gain(
        self, seen: Observations, stuck: Mask, loose: Mask, steps: int
    ) -> tuple[Whitened, Complex]:
        patterns = np.array(seen.patterns)
        x, y = signs(patterns), np.array(seen.readings)[:, self.antennas]
        predicted = self._predict(patterns, np.array(seen.replayed), stuck)
        uniform = abs(x.mean(axis=1)) == 1
        antennas = y.shape[1]
        signatures = (x.T[:, :, None] * (self.responses * self.gain)[:, None]).reshape(
            len(stuck), -1
        )
        modelled = self.gain * predicted + complex_median(y - self.gain * predicted)
        residual = (y - modelled).ravel()
        gain_prior = BROAD * np.sqrt(power(self.gain).mean())
        gain_terms = _by_antenna(gain_prior * predicted)
        tilt_terms = TILT * signatures.T @ (self.slopes * ~stuck[:, None])
        terms = np.hstack(
            [gain_terms, tilt_terms, *self._nuisances(seen, signatures, stuck, loose)]
        )
        fixed = terms @ terms.conj().T
        # Coupling and a smooth error add up in phase over a uniform pattern.
        coherent = uniform[:, None] * power(self.gain * predicted) * self._coherent_error()
        fixed[np.diag_indices_from(fixed)] += coherent.ravel()
        kernels = self._kernels(x, modelled, np.array(seen.replayed), signatures, stuck)
        precision, dof = self._fit_variances(fixed, kernels, residual, steps)
        spoiled = _wild_slots(precision, residual, antennas)
        if spoiled.any():
            ignored = BROAD**2 * power(residual).max()
            fixed[np.diag_indices_from(fixed)] += ignored * np.repeat(spoiled, antennas)
            precision, dof = self._fit_variances(fixed, kernels, residual, steps)
        alpha = precision @ residual
        tilt = TILT * tilt_terms.conj().T @ alpha
        whiten = linalg.cholesky((precision + precision.conj().T) / 2, check_finite=False)
        # The whitened misfit is near its dof whatever the fit, so this checks it in plain terms.
        plain = (residual - tilt_terms @ tilt / TILT).reshape(y.shape)
        trusted = np.median(power(plain).sum(axis=1)) < WORST_FIT**2 * self.element_power.sum()
        fit = Whitened(
            whiten @ residual,
            signatures @ whiten.T,
            dof,
            abs(1 + self.slopes @ tilt),
            bool(trusted),
        )
        return fit, gain_prior * gain_terms.conj().T @ alpha

    def all_gains(self, seen: Observations, stuck: Mask) -> Complex:
        """The gain of every antenna, those left out of the model too."""
        seen = seen.plausible()
        predicted = signs(np.array(seen.patterns)) @ (self.all_responses * ~stuck[:, None])
        gains = _regress(np.array(seen.readings), predicted)
        gains[self.antennas] = self.gain
        return gains

    def _predict(self, patterns: Mask, replayed: Integer, stuck: Mask) -> Complex:
        """[slot, antenna], at unit gain."""
        x = signs(patterns) * ~stuck
        predicted: Complex = x @ self.responses.real + 1j * (x @ self.responses.imag)
        if self.sweep is not None:
            responses = self.responses.reshape(*self.shape, -1)
            coefficients = self.sweep.coupling.coefficients[..., self.antennas]
            pairs = coupling.pair_features(x, responses, self.sweep.coupling.offsets)
            predicted += (pairs * coefficients).sum(axis=(1, 2))
            predicted += (replayed != NOT_REPLAYED)[:, None] * self.sweep.misfit[replayed][
                :, self.antennas
            ]
        return predicted

    def _start(self, seen: Observations, stuck: Mask) -> None:
        predicted = self._predict(np.array(seen.patterns), np.array(seen.replayed), stuck)
        readings = np.array(seen.readings)[:, self.antennas]
        self.gain = _regress(readings[YARDSTICK], predicted[YARDSTICK]) + TINY
        calibrated = self.calibration.noise_power or FIRST_NOISE * power(self.responses).mean()
        self.noise_power = np.full(len(self.gain), calibrated * power(self.gain).mean() + TINY)

    def _nuisances(
        self, seen: Observations, signatures: Complex, stuck: Mask, loose: Mask
    ) -> list[Complex]:
        """[value, term]: the constants, the drift, and responses known to be off."""
        y = np.array(seen.readings)[:, self.antennas]
        spread = np.sqrt(self.element_power.sum() + np.median(power(y - complex_median(y))))
        times = np.array(seen.times) - np.mean(seen.times)
        # A stuck element's unknown reflection shifts its neighbours' responses, through coupling.
        around = ndimage.uniform_filter(stuck.reshape(self.shape).astype(float), 3, mode="constant")
        shift_power = 2 * self.calibration.model_error * around.ravel() * ~stuck + loose
        shifted = shift_power > LEAST_TOLERANCE**2
        return [
            _by_antenna(np.full(y.shape, BROAD * spread + TINY, complex)),
            DRIFT * (times[:, None] * y).reshape(-1, 1),
            signatures[shifted].T * np.sqrt(shift_power[shifted]),
        ]

    def _kernels(
        self, x: Real, y: Complex, replayed: Integer, signatures: Complex, stuck: Mask
    ) -> list[Complex]:
        """The covariances of tolerance, unmodelled coupling and phase jitter, each at unit size."""

        def over_antennas(by_slot: Real) -> Real:
            return np.kron(by_slot, np.ones((y.shape[1],) * 2))

        working = signatures[~stuck] if stuck.any() else signatures
        tolerance = working.T @ working.conj()
        unshared = np.where(
            replayed != NOT_REPLAYED, np.sqrt(min(REPLAYED_COUPLING + stuck.mean(), 1)), 1
        )
        likeness = np.outer(unshared, unshared) * (x @ x.T) / x.shape[1]
        jitter = np.outer(y.ravel(), y.ravel().conj()) * over_antennas(np.eye(len(y)))
        return [tolerance, tolerance * over_antennas(likeness), jitter]

    def _fit_variances(
        self, fixed: Complex, kernels: list[Complex], residual: Complex, steps: int
    ) -> tuple[Complex, float]:
        """Restricted maximum likelihood, by MacKay's updates. Gives Σ⁻¹ and the error's dof."""
        antennas = len(self.gain)
        floors = np.array([LEAST_TOLERANCE**2, QUIETER * self._calibrated_coupling(), 0])
        floors = np.maximum(floors, [0, LEAST_TOLERANCE**4, LEAST_TOLERANCE**4])
        sizes = np.array([self.tolerance_power, self.coupling_power, self.jitter_power])
        sizes, noise = np.maximum(sizes, floors), np.maximum(self.noise_power, self._least_noise())
        for step in range(steps + 1):
            covariance = fixed + sum(size * k for size, k in zip(sizes, kernels, strict=True))
            diagonal = np.diag_indices_from(covariance)
            covariance[diagonal] += np.tile(noise, len(residual) // antennas)
            covariance[diagonal] *= 1 + CONDITIONING
            precision = linalg.inv(covariance, check_finite=False)
            alpha = precision @ residual
            expected = np.array([np.vdot(k, precision).real for k in kernels]).clip(min=TINY)
            noise_expected = precision.diagonal().real.reshape(-1, antennas).sum(axis=0)
            dof = sizes @ expected + noise @ noise_expected
            if step == steps:
                break
            found = np.array([np.vdot(alpha, k @ alpha).real for k in kernels])
            noise_found = power(alpha).reshape(-1, antennas).sum(axis=0)
            sizes = np.clip(sizes * found / expected, floors, LARGEST_ERRORS)
            noise = np.maximum(noise * noise_found / noise_expected, self._least_noise())
        self.tolerance_power, self.coupling_power, self.jitter_power = sizes
        self.noise_power = noise
        # Jitter lies along one line in the complex plane, so it is twice as strong along that line.
        jitter_share = self.jitter_power * expected[-1] / dof
        return precision, max(float(dof / (1 + jitter_share)), 1.0)

    def _least_noise(self) -> float:
        quietest_gain = min(float(power(self.gain).mean()), 1.0)
        calibrated = QUIETER * (self.calibration.noise_power or 0) * quietest_gain
        return max(calibrated, LEAST_TOLERANCE**2 * float(self.element_power.mean()), TINY)

    def _calibrated_coupling(self) -> float:
        """What the calibration's own model left of its readings, over the panel's power."""
        if self.sweep is None:
            return 0.0
        left = power(self.sweep.misfit[: self.sweep.opening_slots]).mean()
        beyond_noise = max(left - (self.calibration.noise_power or 0), 0)
        return float(beyond_noise / power(self.all_responses).sum(axis=0).mean())

    def _coherent_error(self) -> float:
        return self.calibration.model_error + self.tolerance_power


def _by_antenna(values: Complex) -> Complex:
    """[slot·antenna, antenna]: each antenna's values as a term of its own."""
    return (values[:, :, None] * np.eye(values.shape[1])).reshape(values.size, -1)


def _regress(readings: Complex, predicted: Complex) -> Complex:
    predicted = predicted - predicted.mean(axis=0)
    gain: Complex = (predicted.conj() * readings).sum(axis=0) / (
        power(predicted).sum(axis=0) + TINY
    )
    return gain


def _wild_slots(precision: Complex, residual: Complex, antennas: int) -> Mask:
    """Slots that the others predict far worse than they do each other."""
    standardised = power(precision @ residual) / precision.diagonal().real
    return wild(standardised.reshape(-1, antennas).sum(axis=1), TINY, WILD_LEAVE_ONE_OUT)
