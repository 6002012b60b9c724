"""The linear model of a reading, whitened slot by slot against noise and the calibration's errors.

With a the half swing of each element, s = ±1 its commanded sign and E the stuck set,

    (y_t − y_0) − Σ_n a_n (s_tn − s_0n)  =  − Σ_{n in E} a_n (s_tn − s_0n)  +  error.

Subtracting the first slot removes the direct path and the stuck phases, at the price of its noise
being in every residual. All of the error is taken as Gaussian, so one Cholesky factor whitens it.

The factor grows by a block each slot, so an error that has shown in earlier slots is allowed for in
later ones. The error's parts, and the figures of the calibration that size them, are:

- noise, in this slot and in the first: `noise_power`;
- each element's own channel error: `tolerance`;
- a change of gain and a tilt each way, as from remounting: `SMOOTH_SHARE` of that variance, each;
- coupling with neighbours up to two elements away, alike across the panel: `model_error`;
- coupling with the nearest neighbours that varies from element to element: `LOCAL_SHARE` of it.
"""

from dataclasses import dataclass

import numpy as np

from otadiag.methods.bayes.rectangles import prefix_sums
from otadiag.model.arrays import Complex, Reading, Real, power
from otadiag.model.calibration import Calibration

MAX_OUTPUTS = 8  # more antennas are combined into their strongest modes
NOISE_FLOOR = 1e-7  # of a random pattern's power; it keeps rounding far below the noise
SMOOTH_SHARE = 0.5  # the variance of the gain, and of each tilt, over that of one channel
OWN_SHARE = 0.25  # of an error's variance, that differs from antenna to antenna
NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1))
NEAREST = 2  # the first of the neighbours, whose coupling also varies from element to element
LOCAL_SHARE = 0.5  # the variance of that, over the variance of all coupling


@dataclass(frozen=True, eq=False)
class Forecast:
    """What some patterns would add to the model. Arrays are [pattern, output, ...]."""

    swings: Complex
    """[..., element]: each working element's part in the change from the first slot."""
    errors: Complex
    """[..., cause]: the change's response to each unit Gaussian cause of error."""
    regression: Complex
    """[..., earlier output]: predicts the error from the whitened errors so far."""
    whitener: Complex
    """[..., output]: whitens what is left of the error."""


class Model:
    """`residuals` is white noise plus the sum of `signatures` over the stuck elements."""

    def __init__(self, calibration: Calibration) -> None:
        assert calibration.noise_power
        self.shape = calibration.panel.shape
        heard = calibration.responses(calibration.panel.widest_pair)
        heard = heard.reshape(-1, calibration.antennas).T
        modes = np.linalg.eigh(heard @ heard.conj().T).eigenvectors[:, ::-1].conj().T
        self.main_responses: Complex = modes[0] @ heard
        """[element]: half of each swing, as the best single combination of antennas hears it."""
        self._combiner = modes[:MAX_OUTPUTS] if len(modes) > MAX_OUTPUTS else np.eye(len(modes))
        self.responses: Complex = self._combiner @ heard
        """[output, element]: half of each swing. An output is an antenna, unless there are many."""
        self.outputs = len(self.responses)

        floor = NOISE_FLOOR * power(self.main_responses).sum()
        self._noise = (calibration.noise_power + floor) * np.eye(self.outputs)
        self._likeness = 1 - OWN_SHARE + OWN_SHARE * np.eye(self.outputs)
        self._tolerance, self._model_error = calibration.tolerance, calibration.model_error
        down, across = np.meshgrid(*(np.linspace(-1, 1, n) for n in self.shape), indexing="ij")
        tilts = np.stack([np.ones(self.shape), down, across], axis=-1).reshape(-1, 3)
        self._smooth_errors = self._tolerance * np.sqrt(SMOOTH_SHARE) * tilts.astype(complex)

        self.residuals: Complex = np.zeros(0, complex)
        self.signatures: Complex = prefix_sums(np.zeros((*self.shape, 0), complex))
        """[row + 1, column + 1, residual], as prefix sums."""
        self._whitener: Complex = np.zeros((0, 0), complex)

    def start(self, signs: Real, reading: Reading) -> None:
        """Take the first slot, which the later ones are compared with."""
        self._first_signs, self._first_reading = signs, reading
        self._first_coupling = self._coupling(signs[None])
        self._conjugate_errors = self._errors_of(signs[None], self._swings_of(signs[None]))[0, :0]

    def forecast(self, signs: Real) -> Forecast:
        """For patterns [pattern, element] of ±1."""
        swings = self._swings_of(signs)
        errors = self._errors_of(signs, swings)
        slots = len(self.residuals) // self.outputs
        flat_errors = errors.reshape(len(signs) * self.outputs, errors.shape[2])
        with_earlier = flat_errors @ self._conjugate_errors.T
        with_earlier = with_earlier.reshape(len(signs), self.outputs, len(self.residuals))
        with_earlier = with_earlier * np.tile(self._likeness, slots) + np.tile(self._noise, slots)
        regression = with_earlier @ self._whitener.conj().T
        covariance = errors @ errors.conj().mT * self._likeness + 2 * self._noise
        covariance -= regression @ regression.conj().mT
        whitener = np.linalg.inv(np.linalg.cholesky(covariance)).astype(complex, copy=False)
        return Forecast(swings, errors, regression, whitener)

    def add(self, signs: Real, reading: Reading) -> None:
        """Take a slot. It appends `outputs` residuals, and leaves the earlier ones as they were."""
        forecast = self.forecast(signs[None])
        swings, regression = forecast.swings[0], forecast.regression[0]
        whitener = forecast.whitener[0]

        residual = self._combiner @ (reading - self._first_reading) - swings.sum(axis=1)
        residual = whitener @ (residual - regression @ self.residuals)
        signature = prefix_sums(-swings.T.reshape(*self.shape, -1))
        signature = (signature - self.signatures @ regression.T) @ whitener.T

        self.residuals = np.concatenate([self.residuals, residual])
        self.signatures = np.concatenate([self.signatures, signature], axis=2)
        self._conjugate_errors = np.vstack([self._conjugate_errors, forecast.errors[0].conj()])
        new_rows = np.hstack([-whitener @ regression @ self._whitener, whitener])
        earlier_rows = np.hstack([self._whitener, np.zeros(regression.T.shape)])
        self._whitener = np.vstack([earlier_rows, new_rows])

    def _swings_of(self, signs: Real) -> Complex:
        swings: Complex = (signs - self._first_signs)[:, None] * self.responses
        return swings

    def _errors_of(self, signs: Real, swings: Complex) -> Complex:
        causes: list[Complex] = [self._coupling(signs) - self._first_coupling]
        if self._tolerance:
            causes += [swings * self._tolerance, swings @ self._smooth_errors]
        return np.concatenate(causes, axis=2)

    def _coupling(self, signs: Real) -> Complex:
        """[pattern, output, cause]: a wave by way of two elements takes both their signs.

        Its strength is unknown but much alike across the panel, so a regular pattern can add it up
        far beyond what the calibration's random ones showed.
        """
        if not self._model_error:
            return np.zeros((len(signs), self.outputs, 0), complex)
        (rows, columns), reach = self.shape, np.abs(NEIGHBOURS).max()
        padded = np.zeros((len(signs), rows + 2 * reach, columns + 2 * reach))
        grid = padded[:, reach:-reach, reach:-reach]
        grid[:] = signs.reshape(grid.shape)
        products = np.stack(
            [
                grid * padded[:, down : down + rows, across : across + columns]
                for down, across in np.add(NEIGHBOURS, reach)
            ],
            axis=1,
        ).reshape(len(signs), len(NEIGHBOURS), -1)
        falloff = 1 / np.square(NEIGHBOURS).sum(axis=1)
        strengths = np.sqrt(self._model_error * falloff / falloff.sum())
        alike = self.responses @ products.mT * strengths
        nearest = np.sqrt(self._model_error * LOCAL_SHARE / NEAREST) * products[:, None, :NEAREST]
        local = (self.responses[:, None] * nearest).reshape(len(signs), self.outputs, -1)
        return np.concatenate([alike, local], axis=2)
