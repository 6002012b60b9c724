"""What the units of a lot have in common, from their diagnoses.

The responses and the coupling are the lot's. Each unit has its own gain, constant, drift and
mounting, and its elements differ from the lot's by a tolerance. The coupling is what tells a
response on the survey's uniform backgrounds from the one on random patterns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from otadiag.inference import coupling
from otadiag.inference.design import real_times_complex
from otadiag.inference.gain import MOST_DRIFT, fit_gain, mounting_terms
from otadiag.inference.statistics import TINY, far_from_the_rest, outliers, signs
from otadiag.model.arrays import Complex, Integer, Mask, Real, power
from otadiag.model.calibration import COUPLING_TERMS, UNIT_SPREAD
from otadiag.model.panel import Panel

STEPS = 6
BROAD = 10.0  # a prior this many times the signal's size says nothing
NEAREST_COUPLING, SLOPES = 0.05, 0.5  # rms coefficient, which falls as the distance squared
FIRST_UNMODELLED, FIRST_NOISE = 5e-3, 0.1  # of the signal's power, and of an element's
LEAST_SIZE = 1e-7
DRIFT_TERMS = 2
GAIN_STEP = 0.03  # rms; a looser prior would let the gains and the responses trade their scale
SAMPLES = 256  # random patterns, on which the coupling's power is measured


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitLog:
    """One unit's slots between two states, on one channel."""

    is_high: Mask
    readings: Complex
    times: Real
    sound: Mask
    """[element]. The others count only as a disturbance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LotModel:
    responses: Complex
    """[element], at the units' typical gain."""
    coefficients: Complex
    """[offset, term], for `neighbour_offsets`."""
    spread: float
    """The rms relative difference between a unit's element and the lot's."""
    noise: float
    model_error: float
    misfits: Real
    """[unit]: the rms relative error with which the lot's model gives its readings."""
    readings: list[Complex]
    """Each unit's, at that gain and without drift."""
    residuals: list[Complex]
    """What the lot's model and the unit's own deviations leave of them."""


def fit_lot(panel: Panel, logs: Sequence[UnitLog], known: Complex | None) -> LotModel:
    """By generalised least squares. `known` may have responses from an earlier calibration."""
    offsets, count = coupling.neighbour_offsets(panel.shape), panel.size
    start = _first_responses(logs) if known is None else known
    scale = np.sqrt(power(start).mean()) + TINY
    responses, centre = start / scale, start / scale * (known is not None)
    units = [_Unit(panel, log, responses) for log in logs]
    response_prior = np.full(count, BROAD) if known is None else UNIT_SPREAD * _level(responses)
    by_term = [1] + [SLOPES] * (COUPLING_TERMS - 1)
    coupling_prior = NEAREST_COUPLING * np.outer(1 / np.square(offsets).sum(axis=1), by_term)
    prior = np.append(response_prior, coupling_prior)
    shared = np.append(responses, np.zeros(coupling_prior.size))
    sizes = np.array([UNIT_SPREAD**2, FIRST_UNMODELLED, FIRST_NOISE])
    for _ in range(STEPS):
        normal = np.diag(prior**-2.0) + 0j
        pull = np.append(centre, np.zeros(coupling_prior.size)) / prior**2
        for unit in units:
            own_normal, own_pull = unit.equations(shared, offsets, sizes)
            normal, pull = normal + own_normal, pull + own_pull
        shared = linalg.cho_solve(linalg.cho_factor(normal), pull)
        found, expected = np.sum([unit.update(shared) for unit in units], axis=0)
        expected[0] *= 1 - (known is None) / len(units)  # the lot's mean took one unit's share
        sizes = np.maximum(sizes * found / expected, LEAST_SIZE)

    responses, coefficients = shared[:count], shared[count:]
    x = signs(np.random.default_rng(0).integers(2, size=(SAMPLES, count), dtype=bool))
    coupled = np.var(_pair_features(panel, x, responses, offsets) @ coefficients)
    gain = np.median([abs(unit.gain) for unit in units]) * np.exp(1j * np.angle(units[0].gain))
    return LotModel(
        responses=gain * responses * panel.populated.ravel(),
        coefficients=coefficients.reshape(len(offsets), COUPLING_TERMS),
        spread=float(np.sqrt(sizes[0])),
        noise=float(sizes[2] * power(gain)),
        model_error=float(coupled / (power(responses).sum() + TINY) + sizes[1]),
        misfits=np.array([unit.misfit for unit in units]),
        readings=[gain * unit.steady for unit in units],
        residuals=[gain * unit.residual for unit in units],
    )


class _Unit:
    """Its readings at the lot's gain, and the terms that are its own."""

    def __init__(self, panel: Panel, log: UnitLog, responses: Complex) -> None:
        self.panel, self.sound = panel, log.sound
        self.x = signs(log.is_high) * panel.populated.ravel()
        self.ignored = far_from_the_rest(
            log.readings[:, None]
        )  # until there is a model to judge by
        predicted = (self.x * log.sound @ responses)[~self.ignored]
        predicted -= predicted.mean()
        self.gain = complex(fit_gain(log.readings[~self.ignored], predicted)) + TINY
        self.steady = self.residual = log.readings / self.gain
        time = (log.times - log.times.mean()) / (np.ptp(log.times) / 2 + TINY)
        self.drifts = MOST_DRIFT * np.polynomial.legendre.legvander(time, DRIFT_TERMS)[:, 1:]
        self.misfit = 0.0

    def equations(self, shared: Complex, offsets: Integer, sizes: Real) -> tuple[Complex, Complex]:
        """Its part of the normal equations, with its own terms marginalised."""
        panel, responses = self.panel, shared[: self.panel.size]
        x, level = self.x * self.sound, _level(responses)
        self._features: Complex = np.hstack([x, _pair_features(panel, x, responses, offsets)])
        predicted = self._features @ shared
        tilts = real_times_complex(x, responses[:, None] * mounting_terms(panel))
        gain, constant = predicted - predicted.mean(), np.full(len(x), BROAD * level.sum())
        drifts = self.drifts * (self.steady * ~self.ignored)[:, None]
        self._own = np.column_stack([GAIN_STEP * gain, drifts, constant, tilts])

        # A faulty element may answer anyhow, and shifts its neighbours' responses by coupling.
        unknown = np.where(
            self.sound, UNIT_SPREAD**2 * coupling.share_around(panel, ~self.sound), 1
        )
        tolerance = (x * level**2) @ x.T
        self._kernels = [tolerance, tolerance * (x @ x.T) / panel.size, np.eye(len(x))]
        covariance = sum(size * kernel for size, kernel in zip(sizes, self._kernels, strict=True))
        covariance = covariance + (self.x * unknown * level**2) @ self.x.T
        precision, kept = np.zeros_like(covariance), np.ix_(~self.ignored, ~self.ignored)
        precision[kept] = np.linalg.inv(covariance[kept])
        seen = real_times_complex(precision, self._own)
        gram = self._own.conj().T @ seen + np.eye(self._own.shape[1])
        self._own_solver = np.linalg.solve(gram, seen.conj().T)
        self._precision, self._noise = precision - seen @ self._own_solver, sizes[2]
        weighted: Complex = self._features.conj().T @ self._precision
        return weighted @ self._features, weighted @ self.steady

    def update(self, shared: Complex) -> Real:
        """Fit its own terms. Gives what was found of each kind of error, and what was expected."""
        predicted = self._features @ shared
        left = self.steady - predicted
        own, alpha = self._own_solver @ left, self._precision @ left
        found = [np.vdot(alpha, kernel @ alpha).real for kernel in self._kernels]
        expected = [np.vdot(kernel, self._precision.real) for kernel in self._kernels]
        self.residual = self._noise * alpha

        kept, responses = ~self.ignored, shared[: self.panel.size]
        faulty = self.x[kept][:, ~self.sound] + 0j
        plain = (left - self._own @ own)[kept]
        plain = plain - faulty @ np.linalg.lstsq(faulty, plain)[0]
        beyond_noise = max(power(plain).mean() - self._noise, 0)
        toggled = power(responses) @ (self.x * self.sound).var(axis=0)
        self.misfit = float(np.sqrt(beyond_noise / (toggled + TINY)))

        spoilt = self.ignored & outliers(power(left - self._own @ own))
        spoilt[kept] = outliers(power(alpha[kept]) / self._precision.diagonal().real[kept])
        self.ignored = spoilt
        change = np.exp(GAIN_STEP * own[0] / max(abs(GAIN_STEP * own[0]), 1))
        self.steady = self.steady / change * np.exp(-self.drifts @ own[1 : 1 + DRIFT_TERMS])
        self.gain *= complex(change)
        del self._features, self._kernels, self._precision
        return np.array([found, expected])


def _pair_features(panel: Panel, x: Real, responses: Complex, offsets: Integer) -> Complex:
    return coupling.pair_features(x, responses.reshape(*panel.shape, 1), offsets).reshape(
        len(x), -1
    )


def _level(responses: Complex) -> Real:
    """A little more than each one's magnitude, so that none is taken to be known exactly."""
    level: Real = np.sqrt(power(responses) + UNIT_SPREAD**2 * power(responses).mean() + TINY)
    return level


def _first_responses(logs: Sequence[UnitLog]) -> Complex:
    """Those of the unit that was measured most fully, by ridge regression."""
    log = max(logs, key=lambda log: (len(log.readings) > len(log.sound), log.sound.sum()))
    usual = ~far_from_the_rest(log.readings[:, None])
    x = signs(log.is_high[usual])
    x -= x.mean(axis=0)
    responses: Complex = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ log.readings[usual])
    return responses
