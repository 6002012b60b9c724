"""What the units of a lot have in common, from their diagnoses.

The responses and the coupling are the lot's. Each unit has its own gain, constant, drift and
mounting, and its elements differ from the lot's by a tolerance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from otadiag.characterise.drift import MOST_DRIFT, fit_gain
from otadiag.characterise.statistics import TINY, complex_median, far_from_the_rest, outliers
from otadiag.inference.coupling import Coupling
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Mask, Real, power, times
from otadiag.model.calibration import UNIT_SPREAD

STEPS = 6
BROAD = 10.0  # a prior this many times the signal's size says nothing
MOUNTING = 0.3  # rms: the radians of tilt at the edge, and the gain of a tile
FIRST_UNMODELLED, FIRST_NOISE = 5e-3, 0.1  # of the signal's power, and of an element's
LEAST_SIZE = 1e-7
DRIFT_TERMS = 2
GAIN_STEP = 0.03  # rms; a looser prior would let the gains and the responses trade their scale


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitLog:
    """One unit's slots, on one channel."""

    faces: Integer
    readings: Complex
    times: Real
    sound: Mask
    """[element]. The others count only as a disturbance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LotModel:
    responses: Complex
    """[element, face], at the units' typical gain."""
    baseline: complex
    coupling: Complex
    spread: float
    """The rms relative difference between a unit's element and the lot's."""
    error: float
    """The power of a typical response's error, over that of an average response."""
    noise: float
    model_error: float
    misfit: float
    misfits: Real
    """[unit]: the rms relative error with which the lot's model gives its readings."""


def fit_lot(section: Section, logs: Sequence[UnitLog], known: Complex | None) -> LotModel:
    """By generalised least squares. `known` may have responses from an earlier calibration.

    In here, responses are [term × element], in the die's basis.
    """
    basis, coupling = section.die.basis, Coupling(section)
    start = (
        _first_responses(basis, logs)
        if known is None
        else (basis.conj() @ known.T).ravel() / basis.shape[1]
    )
    scale, count = np.sqrt(power(start).sum() / len(section)) + TINY, len(start)
    responses, centre = start / scale, start / scale * (known is not None)
    units = [_Unit(section, log, responses) for log in logs]
    response_prior = np.full(count, BROAD) if known is None else UNIT_SPREAD * _level(responses)
    prior, no_coupling = np.append(response_prior**2, coupling.variances), 0 * coupling.variances
    shared = np.append(responses, no_coupling)
    sizes = np.array([UNIT_SPREAD**2, FIRST_UNMODELLED, FIRST_NOISE])
    for _ in range(STEPS):
        normal = np.diag(1 / prior).astype(complex)
        pull = (np.append(centre, no_coupling) / prior).astype(complex)
        for unit in units:
            own_normal, own_pull = unit.equations(shared[:count], shared, coupling, sizes)
            normal, pull = normal + own_normal, pull + own_pull
        shared = linalg.cho_solve(linalg.cho_factor(normal), pull)
        found, expected = np.sum([unit.update(shared) for unit in units], axis=0)
        expected[0] *= 1 - (known is None) / len(units)  # the lot's mean took one unit's share
        sizes = np.maximum(sizes * found / expected, LEAST_SIZE)

    gain = np.median([abs(unit.gain) for unit in units]) * np.exp(1j * np.angle(units[0].gain))
    # Each with the others held, or else the gain and the tilt would count, which every run refits.
    doubts = 1 / normal.diagonal().real[:count]
    return LotModel(
        responses=gain * shared[:count].reshape(len(basis), -1).T @ basis,
        baseline=gain * complex_median(np.array([unit.baseline for unit in units])).item(),
        coupling=coupling.table(shared[count:]),
        spread=float(np.sqrt(sizes[0])),
        error=float(np.median(doubts) / power(shared[:count]).mean()),
        noise=float(sizes[2] * power(gain)),
        model_error=float(power(shared[count:]).sum() + sizes[1]),
        misfit=float(sizes[1]),
        misfits=np.array([unit.misfit for unit in units]),
    )


class _Unit:
    """Its readings at the lot's gain, and the terms that are its own."""

    def __init__(self, section: Section, log: UnitLog, responses: Complex) -> None:
        self.section, self.sound, die = section, np.resize(log.sound, len(responses)), section.die
        self.x, self.z = (
            np.hstack(list(die.basis[:, log.faces])),
            die.reflections[log.faces] * log.sound,
        )
        self.ignored = far_from_the_rest(log.readings[:, None])  # until a model can judge them
        predicted = (self.x * self.sound @ responses)[~self.ignored]
        predicted -= predicted.mean()
        self.gain = complex(fit_gain(log.readings[~self.ignored], predicted)) + TINY
        self.steady = log.readings / self.gain
        time = (log.times - log.times.mean()) / (np.ptp(log.times) / 2 + TINY)
        self.drifts = MOST_DRIFT * np.polynomial.legendre.legvander(time, DRIFT_TERMS)[:, 1:]
        self.misfit, self.baseline = 0.0, 0j

    def equations(
        self, responses: Complex, shared: Complex, coupling: Coupling, sizes: Real
    ) -> tuple[Complex, Complex]:
        """Its part of the normal equations, with its own terms marginalised."""
        section, x, z, level = self.section, self.x * self.sound, self.z, _level(responses)
        loadings = responses[: len(section)] / np.sqrt(power(section.die.reflections).mean())
        self._features: Complex = np.hstack([x, coupling.features(z * loadings, z)])
        predicted = self._features @ shared
        tiles = section.tiles[:, : section.tiles.shape[1] * (section.tiles.shape[1] > 1)]
        mounting = np.tile(np.hstack([section.plane, tiles]), (len(section.die) - 1, 1))
        tilts = times(x, responses[:, None] * MOUNTING * mounting)
        gain, constant = predicted - predicted.mean(), np.full(len(x), BROAD * level.sum())
        drifts = self.drifts * (self.steady * ~self.ignored)[:, None]
        self._own = np.column_stack([GAIN_STEP * gain, drifts, constant, tilts])

        # A faulty element may answer anyhow, and shifts its neighbours' responses by coupling.
        beside = (~self.sound)[section.neighbours].sum(axis=1) / 9
        unknown = np.where(self.sound, UNIT_SPREAD**2 * np.resize(beside, len(level)), 1)
        tolerance = (x * level**2) @ x.conj().T
        self._kernels = [tolerance, (z @ z.conj().T) ** 2 / len(section), np.eye(len(x))]
        covariance = sum(size * kernel for size, kernel in zip(sizes, self._kernels, strict=True))
        covariance = covariance + (self.x * unknown * level**2) @ self.x.conj().T
        precision, kept = np.zeros_like(covariance), np.ix_(~self.ignored, ~self.ignored)
        precision[kept] = np.linalg.inv(covariance[kept])
        seen = times(precision, self._own)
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
        expected = [np.vdot(kernel, self._precision).real for kernel in self._kernels]
        self.baseline = own[1 + DRIFT_TERMS] * self._own[0, 1 + DRIFT_TERMS]

        kept, responses = ~self.ignored, shared[: len(self.sound)]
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


def _level(responses: Complex) -> Real:
    """A little more than each one's magnitude, so that none is taken to be known exactly."""
    level: Real = np.sqrt(power(responses) + UNIT_SPREAD**2 * power(responses).mean() + TINY)
    return level


def _first_responses(basis: Complex | Real, logs: Sequence[UnitLog]) -> Complex:
    """Those of the unit that was measured most fully, by ridge regression."""
    log = max(logs, key=lambda log: (len(log.readings) > len(log.sound), log.sound.sum()))
    usual = ~far_from_the_rest(log.readings[:, None])
    x = np.hstack(list(basis[:, log.faces[usual]]))
    x = x - x.mean(axis=0)
    gram = x.conj().T @ x + np.eye(x.shape[1])
    responses: Complex = np.linalg.solve(gram, x.conj().T @ log.readings[usual])
    return responses
