"""The model with a calibration as its prior, solved over the readings instead of the elements.

Each response is the calibrated one times 1 + δ. A stuck element has δ = −1, and a sound one a small
random δ, its tolerance. So far fewer readings than elements can tell the two apart. The constant,
the gain, the mounting and the drift are marginalised, and each kind of error is sized from the
readings by restricted maximum likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from otadiag.inference.coupling import CoupledParts, share_around
from otadiag.inference.design import real_times_complex
from otadiag.inference.expectation import WORST_FIT, Reference
from otadiag.inference.gain import fit_gain, mounting_terms, without_drift
from otadiag.inference.illumination import neighbourhood_level, standing_wave
from otadiag.inference.receiver import Selection
from otadiag.inference.smoothness import predict_from_neighbours
from otadiag.inference.statistics import (
    TINY,
    complex_median,
    magnitude,
    outliers,
    rounding_power,
    signs,
    total_power,
)
from otadiag.inference.whitened import Whitened
from otadiag.model.arrays import Complex, Integer, Mask, Real, power
from otadiag.model.calibration import UNIT_SPREAD, Calibration, Coupling
from otadiag.model.panel import Panel, StatePair

NOT_REPLAYED = -1
BROAD = 10.0  # a prior this many times the signal's size says nothing
RATE = 3e-3  # rms change of the log gain a slot, beyond what is known
FIRST_TOLERANCE, LEAST_TOLERANCE = 0.05, 1e-3
FIRST_JITTER, LARGEST_JITTER = 3e-3, 0.5  # radians rms
UNKNOWN_NOISE = 1e-2  # of an element's power
QUIETER = 0.5  # the noise and coupling are never taken to be under this share of the calibration's
UNSHARED_COUPLING = 0.15  # the share of unmodelled coupling that two units do not have in common
NEGLIGIBLE, LARGEST = 1e-12, 1e3  # sizes from which an update can still recover
CONDITIONING = 1e-11  # keeps a noiseless bench's covariance invertible
GAIN_STEPS, GAIN_SETTLED = 4, 0.05
SIZE_STEPS, SIZES_SETTLED = 5, 0.15


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """A calibration for one pair of states, on the channels that are kept."""

    panel: Panel
    reference: Reference
    noise: Real | None
    """[channel]."""
    tolerance: float
    model_error: float
    coupled: CoupledParts | None = None
    patterns: Integer | None = None
    """Packed: those that the golden unit played first. They are orthogonal."""
    misfit: Complex | None = None
    """[slot, channel]: what the model left of its readings for them."""

    @classmethod
    def of(cls, calibration: Calibration, pair: StatePair, selection: Selection) -> Self:
        panel, scan = calibration.panel, calibration.scan_of(pair)
        responses = selection(calibration.responses(pair).reshape(panel.size, -1))
        noise = calibration.noise_power
        prior = cls(
            panel=panel,
            reference=Reference(responses=responses),
            noise=None if noise is None else noise * selection.scales**2,
            tolerance=calibration.tolerance,
            model_error=calibration.model_error,
        )
        if scan is None and not calibration.layout.measures_phase:
            # Its error is much the same for all elements, so it matters to the dim ones.
            own_error = max(calibration.tolerance**2 - UNIT_SPREAD**2, 0)
            variance = own_error * total_power(responses).mean()
            return replace(prior, reference=Reference(responses=responses, variance=variance))
        if scan is None:
            return prior
        misfit, slots = selection(scan.misfit), len(scan.misfit)
        variance = power(misfit).sum() / (slots - panel.size) / slots
        coupling = Coupling(scan.coupling.offsets, scan.coupling.coefficients[..., selection.kept])
        return replace(
            prior,
            reference=Reference(responses=responses, variance=variance),
            coupled=CoupledParts(coupling, responses.reshape(*panel.shape, -1)),
            patterns=scan.packed_patterns[: scan.opening_slots],
            misfit=misfit[: scan.opening_slots],
        )

    @cached_property
    def roughness(self) -> Complex:
        """[element, channel]: how each response differs from what its neighbours foretell.

        Much of that is the golden unit's own tolerance, which another unit does not share.
        """
        responses = self.reference.responses
        if self.patterns is None:
            return 0 * responses
        size = magnitude(responses).reshape(self.panel.shape)
        present = size.ravel() > 0
        level = neighbourhood_level(size, size > 0).ravel() + TINY
        rippled = bool(standing_wave(size).any())
        smooth = predict_from_neighbours(self.panel, responses, present, level, rippled)
        own = UNIT_SPREAD**2 / 2
        share = own / np.maximum(smooth.variance, own) * present
        rough: Complex = (responses - smooth.responses) * share[:, None]
        return rough

    @cached_property
    def unmodelled(self) -> float:
        """The coupling that the calibration's own model left, over the signal."""
        if self.misfit is None or self.noise is None:
            return 0.0
        beyond_noise = max(total_power(self.misfit).mean() - self.noise.sum(), 0)
        return float(beyond_noise / power(self.reference.responses).sum())


@dataclass(frozen=True, eq=False)
class Log:
    """Slots in which only `members` were toggled."""

    members: Integer
    patterns: Mask
    readings: Complex
    times: Real
    replayed: Integer
    """The golden unit's slot with the same pattern."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """Tolerance and coupling are powers relative to the signal, and jitter is in radians²."""

    gain: Complex
    rate: Complex
    tolerance: float
    coupling: float
    jitter: float
    noise: Real
    constant: Complex

    @property
    def fit_error(self) -> float:
        """The rms relative error of the calibration, as this unit shows it."""
        return float(np.sqrt(self.tolerance + self.coupling))


def first_guess(prior: Prior, log: Log, silent: Mask, rate: Complex) -> Parameters:
    predicted, readings = _predict(prior, log, silent), _steady(log, rate)
    gain = fit_gain(readings, predicted - predicted.mean(axis=0)) + TINY
    element_power = power(prior.reference.responses).mean(axis=0)
    noise = UNKNOWN_NOISE * element_power if prior.noise is None else prior.noise
    return Parameters(
        gain=gain,
        rate=rate,
        tolerance=max(prior.tolerance, FIRST_TOLERANCE) ** 2,
        coupling=prior.unmodelled,
        jitter=FIRST_JITTER**2,
        noise=noise * power(gain).mean() + TINY,
        constant=0 * gain,
    )


def fit(
    prior: Prior, log: Log, silent: Mask, free: Sequence[Mask], start: Parameters
) -> tuple[Whitened, Parameters]:
    """Given which members are `silent`. Each set in `free` has a gain of its own."""
    for _ in range(GAIN_STEPS):
        whitened, found = _fit_once(prior, log, silent, free, start)
        turned = abs(found.rate - start.rate).max() * np.ptp(log.times) / 2
        change = power(found.gain - start.gain).sum() / power(start.gain).sum()
        start = found
        if max(np.sqrt(change), turned) <= GAIN_SETTLED:
            return whitened, found
    return replace(whitened, trusted=False), found  # signatures at a wrong gain are no evidence


def _fit_once(
    prior: Prior, log: Log, silent: Mask, free: Sequence[Mask], at: Parameters
) -> tuple[Whitened, Parameters]:
    x, y = signs(log.patterns[:, log.members]), _steady(log, at.rate)
    responses = at.gain * prior.reference.responses[log.members]
    signal = power(responses).sum()
    signatures = (x.T[:, :, None] * responses[:, None]).reshape(len(responses), -1)
    predicted = _predict(prior, log, silent)
    constant = complex_median(y - at.gain * predicted)
    modelled = constant + at.gain * predicted
    residual = (y - modelled).ravel()

    gain_prior, mounting = BROAD * np.sqrt(power(at.gain).mean()), mounting_terms(prior.panel)
    gain_terms = _by_channel(gain_prior * predicted)
    mounting_part = signatures.T @ (mounting[log.members] * ~silent[:, None])
    drift_term = RATE * ((log.times - log.times[0])[:, None] * modelled).reshape(-1, 1)
    spread = np.sqrt(signal + np.median(power(y - complex_median(y)))) + TINY
    terms = [
        gain_terms,
        mounting_part,
        drift_term,
        _by_channel(np.full(y.shape, BROAD * spread + 0j)),
    ]
    rough = at.gain * prior.roughness[log.members] * ~silent[:, None]
    terms += [real_times_complex(x, rough).reshape(-1, 1)]
    terms += [signatures[part].sum(axis=0)[:, None] for part in free]
    # A stuck element's unknown reflection shifts its neighbours' responses, through coupling.
    shift = (
        2
        * prior.model_error
        * share_around(prior.panel, np.isin(np.arange(prior.panel.size), log.members[silent]))[
            log.members
        ]
    )
    shifted = ~silent & (shift > LEAST_TOLERANCE**2)
    stacked = np.hstack([*terms, signatures[shifted].T * np.sqrt(shift[shifted])])
    fixed = stacked @ stacked.conj().T

    least_noise = LEAST_TOLERANCE**2 * signal / len(responses) + rounding_power(y)
    if prior.noise is not None:
        least_noise = np.maximum(least_noise, QUIETER * prior.noise * min(power(at.gain).mean(), 1))
    kernels = _error_kernels(x, modelled, log.replayed, signatures, silent)
    least = QUIETER * prior.unmodelled, least_noise
    whiten, dof, at = _size_errors(fixed, kernels, residual, at, *least)
    alpha = whiten.conj().T @ (whiten @ residual)
    # Slots that the others predict far worse than they do each other.
    spoiled = outliers((power(alpha) / power(whiten).sum(axis=0)).reshape(y.shape).sum(axis=1))
    if spoiled.any():
        ignored = BROAD**2 * power(residual).max() * np.repeat(spoiled, y.shape[1])
        whiten, dof, at = _size_errors(fixed + np.diag(ignored), kernels, residual, at, *least)
        alpha = whiten.conj().T @ (whiten @ residual)
    tilt, rate = mounting_part.conj().T @ alpha, drift_term.conj().T @ alpha
    # The whitened misfit is near its dof whatever the fit, so this checks it in plain terms.
    plain = (residual - mounting_part @ tilt - drift_term @ rate).reshape(y.shape)
    error = np.median(total_power(plain - complex_median(plain))) + rounding_power(y)
    whitened = Whitened(
        whiten=whiten,
        residual=whiten @ residual,
        signatures=blas.ztrmm(1.0, whiten, signatures.T, lower=True).T,
        dof=dof,
        mounting=1 + mounting @ tilt,
        dropped_slots=bool(spoiled.any()),
        trusted=bool(error < WORST_FIT**2 * signal),
    )
    gain = at.gain + gain_prior * gain_terms.conj().T @ alpha
    return whitened, replace(at, gain=gain, rate=at.rate + RATE * rate, constant=constant)


def _steady(log: Log, rate: Complex) -> Complex:
    return without_drift(log.readings, log.times, rate, at=log.times[0])


def _predict(prior: Prior, log: Log, silent: Mask) -> Complex:
    """[slot, channel]: the members' part, at unit gain."""
    responses, working = prior.reference.responses, log.members[~silent]
    predicted = real_times_complex(signs(log.patterns[:, working]), responses[working])
    if prior.coupled is not None and prior.misfit is not None:
        x = signs(log.patterns)
        x[:, log.members[silent]] = 0
        predicted += prior.coupled(x)
        predicted += (log.replayed != NOT_REPLAYED)[:, None] * prior.misfit[log.replayed]
    return predicted


def _by_channel(values: Complex) -> Complex:
    """[slot·channel, channel]: each channel's values as a term of its own."""
    return (values[:, :, None] * np.eye(values.shape[1])).reshape(values.size, -1)


def _error_kernels(
    x: Real, modelled: Complex, replayed: Integer, signatures: Complex, silent: Mask
) -> list[Complex]:
    """The covariances of tolerance, unmodelled coupling and phase jitter, each at unit size."""
    slots, channels = modelled.shape

    def over_channels(by_slot: Real) -> Real:
        return by_slot.repeat(channels, axis=0).repeat(channels, axis=1)

    working = signatures[~silent] if silent.any() else signatures
    lower = blas.zherk(1.0, working.T, lower=True)  # half the work of a product
    tolerance = lower + np.tril(lower, -1).conj().T
    not_in_common = min(UNSHARED_COUPLING + silent.mean(), 1)
    unshared = np.where(replayed == NOT_REPLAYED, 1, np.sqrt(not_in_common))
    likeness = np.outer(unshared, unshared) * (x @ x.T) / x.shape[1]
    jitter = np.outer(modelled.ravel(), modelled.ravel().conj()) * over_channels(np.eye(slots))
    return [tolerance, tolerance * over_channels(likeness), jitter]


def _size_errors(
    fixed: Complex,
    kernels: list[Complex],
    residual: Complex,
    start: Parameters,
    least_coupling: float,
    least_noise: Real | float,
) -> tuple[Complex, float, Parameters]:
    """By MacKay's updates. Gives W for which Σ⁻¹ = WᴴW, the error's dof, and the sizes."""
    channels = len(start.noise)
    least = [LEAST_TOLERANCE**2, max(least_coupling, NEGLIGIBLE), NEGLIGIBLE]
    sizes = np.maximum([start.tolerance, start.coupling, start.jitter], least)
    noise = np.maximum(start.noise, least_noise)
    for step in range(SIZE_STEPS + 1):
        covariance = fixed + sum(size * k for size, k in zip(sizes, kernels, strict=True))
        diagonal = np.diag_indices_from(covariance)
        covariance[diagonal] += np.tile(noise, len(residual) // channels)
        covariance[diagonal] *= 1 + CONDITIONING
        whiten = lapack.ztrtri(np.linalg.cholesky(covariance), lower=True)[0]
        precision = whiten.conj().T @ whiten
        alpha = precision @ residual
        expected = np.array([np.vdot(k, precision).real for k in kernels]).clip(min=TINY)
        noise_expected = precision.diagonal().real.reshape(-1, channels).sum(axis=0)
        found = np.array([np.vdot(alpha, k @ alpha).real for k in kernels])
        noise_found = power(alpha).reshape(-1, channels).sum(axis=0)
        shares = np.append(sizes * expected, noise * noise_expected)
        better = np.clip(sizes * found / expected, least, (LARGEST, LARGEST, LARGEST_JITTER**2))
        better_noise = np.maximum(noise * noise_found / noise_expected, least_noise)
        change = (
            shares @ abs(np.log(np.append(better / sizes, better_noise / noise))) / shares.sum()
        )
        sizes, noise = better, better_noise
        if change < SIZES_SETTLED or step == SIZE_STEPS:
            break
    tolerance, coupling, jitter = sizes
    # Jitter lies along one line in the complex plane, so it is twice as strong along that line.
    dof = max(float(shares.sum() / (1 + shares[2] / shares.sum())), 1.0)
    return (
        whiten,
        dof,
        replace(start, tolerance=tolerance, coupling=coupling, jitter=jitter, noise=noise),
    )
