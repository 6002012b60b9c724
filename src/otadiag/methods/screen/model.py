"""One linear-Gaussian model of all the readings, given which elements are stuck.

    y_tm = c_m + g_m·(Σ_n a_nm·x_nt·(1 + δ_n) + coupling_tm) + error_tm

A stuck element has δ = −1. A working one has a small random δ, its tolerance. The constant c,
the receiver's gain g, a tilt from remounting and a drift are marginalised. The tolerance and each
other kind of error are sized from the readings, so they follow the bench.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage

from otadiag.methods import coupling
from otadiag.methods.probe import signs
from otadiag.methods.reference import WORST_FIT
from otadiag.methods.screen.error_sizes import LEAST_TOLERANCE, ErrorSizes, error_kernels
from otadiag.methods.screen.observations import NOT_REPLAYED, YARDSTICK, Observations
from otadiag.methods.screen.whitened import Whitened
from otadiag.methods.statistics import TINY, complex_median, wild
from otadiag.model.arrays import Complex, Integer, Mask, Real, power
from otadiag.model.calibration import Calibration
from otadiag.model.panel import StatePair

MOST_ANTENNAS = 8  # the strongest; more add little but work
TILT = 0.3  # radians rms at the panel's edge
DRIFT = 3e-4  # rms relative change a slot
BROAD = 10.0  # a prior this many times the signal's size says nothing
FIRST_TOLERANCE = 0.05
FIRST_JITTER = 3e-3  # radians rms
FIRST_NOISE = 1e-2  # of an element's power, if the calibration has no figure
QUIETER = 0.5  # the noise and coupling are never taken to be under this share of the calibration's
WILD_LEAVE_ONE_OUT = 16.0  # times the median
GAIN_STEPS, GAIN_SETTLED = 4, 0.05
VARIANCE_STEPS, STEPS_AFRESH = 2, 4


class Model:
    def __init__(self, calibration: Calibration, switch: StatePair) -> None:
        self.calibration, self.sweep = calibration, calibration.sweep(switch)
        self.shape = calibration.panel.shape
        self.slopes = coupling.planar_basis(self.shape)[..., 1:].reshape(calibration.panel.size, -1)
        self.all_responses = calibration.responses(switch).reshape(calibration.panel.size, -1)
        self.antennas = np.sort(np.argsort(-power(self.all_responses).sum(axis=0))[:MOST_ANTENNAS])
        self.responses = self.all_responses[:, self.antennas]
        self.gain: Complex = np.ones(len(self.antennas), complex)
        coupling_power = self._calibrated_coupling()
        self.errors = ErrorSizes(
            tolerance=max(calibration.tolerance, FIRST_TOLERANCE) ** 2,
            coupling=coupling_power,
            jitter=FIRST_JITTER**2,
            noise=np.zeros(len(self.antennas)),
            least_coupling=QUIETER * coupling_power,
        )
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
        responses = self.responses * self.gain
        signatures = (x.T[:, :, None] * responses[:, None]).reshape(len(stuck), -1)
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
        coherent_error = self.calibration.model_error + self.errors.tolerance
        coherent = uniform[:, None] * power(self.gain * predicted) * coherent_error
        fixed[np.diag_indices_from(fixed)] += coherent.ravel()
        self.errors.least_noise = self._least_noise()
        kernels = error_kernels(x, modelled, np.array(seen.replayed), signatures, stuck)
        precision, dof = self.errors.fit(fixed, kernels, residual, steps)
        spoiled = _wild_slots(precision, residual, antennas)
        if spoiled.any():
            ignored = BROAD**2 * power(residual).max()
            fixed[np.diag_indices_from(fixed)] += ignored * np.repeat(spoiled, antennas)
            precision, dof = self.errors.fit(fixed, kernels, residual, steps)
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
            bool(spoiled.any()),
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
            golden_misfit = self.sweep.misfit[replayed][:, self.antennas]
            predicted += (replayed != NOT_REPLAYED)[:, None] * golden_misfit
        return predicted

    def _start(self, seen: Observations, stuck: Mask) -> None:
        predicted = self._predict(np.array(seen.patterns), np.array(seen.replayed), stuck)
        readings = np.array(seen.readings)[:, self.antennas]
        self.gain = _regress(readings[YARDSTICK], predicted[YARDSTICK]) + TINY
        calibrated = self.calibration.noise_power or FIRST_NOISE * power(self.responses).mean()
        self.errors.noise = np.full(len(self.gain), calibrated * power(self.gain).mean() + TINY)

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


def _by_antenna(values: Complex) -> Complex:
    """[slot·antenna, antenna]: each antenna's values as a term of its own."""
    return (values[:, :, None] * np.eye(values.shape[1])).reshape(values.size, -1)


def _regress(readings: Complex, predicted: Complex) -> Complex:
    predicted = predicted - predicted.mean(axis=0)
    energy = power(predicted).sum(axis=0) + TINY
    gain: Complex = (predicted.conj() * readings).sum(axis=0) / energy
    return gain


def _wild_slots(precision: Complex, residual: Complex, antennas: int) -> Mask:
    """Slots that the others predict far worse than they do each other."""
    standardised = power(precision @ residual) / precision.diagonal().real
    return wild(standardised.reshape(-1, antennas).sum(axis=1), TINY, WILD_LEAVE_ONE_OUT)
