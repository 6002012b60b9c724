"""What a survey says of the bench, in numbers. One outlier sways none of them."""

from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Complex, Integer, Real, power
from otadiag.model.calibration import Calibration
from otadiag.station.doctor.survey import Survey

WILD = 30  # times the usual power: Gaussian noise never gets there
SIGNIFICANT_RANK_SCORE = 3.7  # standard deviations
SIGNIFICANT_SIGNAL = 1.5  # the readings' variance over the patterns, in noise powers
LEAST_SIGNAL_OVER_WANDER = 0.25  # with less, drift alone could make the patterns seem to differ
SIGNIFICANT_WANDER = 4  # the anchor's variance, in noise powers
MOSTLY_PHASE = 4  # the noise's power across the reading, over that along it
ROUNDING = 1e-20  # of the readings' power: the noise of a noiseless bench
MEDIAN_NOISE = 0.45  # what the median of three readings leaves of their noise power


@dataclass(frozen=True, eq=False)
class Figures:
    noise_power: Real
    """[antenna], of one reading."""
    noise_is_phase: bool
    is_frozen: bool
    spoilt_share: float
    """Of visits, those with a reading far outside the noise."""
    element_snr: Real
    """[antenna]. Zero where the patterns make no difference that stands out of the noise."""
    lag: Real
    """[repeat]: the share of the change of pattern still to come. Zero where none shows."""
    drift: float
    """The relative change of the reading in one slot. Zero if none shows."""
    co_phased_gain: float
    """The most power that any pattern can give, over the most that the survey saw."""


def best_channels(survey: Survey, frequencies: int) -> Integer:
    """[antenna]: its channel at the frequency where the patterns stand out most."""
    snr = figures_of(survey, elements=1).element_snr.reshape(-1, frequencies or 1)
    channels: Integer = np.arange(len(snr)) * snr.shape[1] + snr.argmax(axis=1)
    return channels


def figures_of(survey: Survey, elements: int) -> Figures:
    readings = survey.readings
    lags, scatter = zip(*(_lag(readings, r) for r in range(readings.shape[1] - 1)), strict=True)
    floor = max(ROUNDING * power(readings).mean(), np.finfo(float).tiny)
    noise_power = np.maximum(_trimmed_mean(power(scatter[-1])) / 2, floor)
    spoilt = (power(np.array(scatter)) > WILD * 2 * noise_power).any(axis=(0, 2))

    # N elements switched at random give N times one's power. Taking differences removes the drift.
    settled = _settled(survey)
    variance = _trimmed_mean(power(np.diff(settled, axis=0))) / 2 - MEDIAN_NOISE * noise_power
    wander = settled[survey.is_anchor].var(axis=0, ddof=1)
    least = np.maximum(SIGNIFICANT_SIGNAL * noise_power, LEAST_SIGNAL_OVER_WANDER * wander)
    variance = np.where(variance > least, variance, 0)
    co_phased = np.abs(settled.mean(axis=0)) + np.sqrt(elements * variance)

    return Figures(
        noise_power=noise_power,
        noise_is_phase=_is_phase_noise(scatter[-1], settled[1:]),
        is_frozen=bool((readings == readings[0, 0]).all()),
        spoilt_share=float(spoilt.mean()),
        element_snr=variance / elements / noise_power,
        lag=np.array(lags) * variance.any(),
        drift=_drift(survey, noise_power),
        co_phased_gain=float(power(co_phased).max() / max(power(settled).max(), floor)),
    )


def explained_share(survey: Survey, calibration: Calibration, channels: Integer) -> float:
    """How much of the readings' variation a calibration predicts, given each antenna's gain."""
    distinct = ~survey.is_anchor
    heard = _settled(survey)[distinct]
    expected = np.array([calibration.predict(pattern) for pattern in survey.patterns[distinct]])
    expected = expected[:, channels]
    heard, expected = heard - heard.mean(axis=0), expected - expected.mean(axis=0)
    energy = np.maximum(power(expected).sum(axis=0), np.finfo(float).tiny)
    explained = power((expected.conj() * heard).sum(axis=0)) / energy
    return float(explained.sum() / power(heard).sum())


def _settled(survey: Survey) -> Complex:
    """[visit, antenna]: the median of all repeats but the first."""
    return _median(survey.readings[:, 1:], axis=1)


def _lag(readings: Complex, repeat: int) -> tuple[float, Complex]:
    """The share a of the old pattern left in one repeat, and what a leaves unexplained.

    With y = new + a·(old − new), the repeat's excess over the last one is a/(1 − a/2) times the
    step from their mean back to the old reading. The noise of the two is independent.
    """
    old, early, last = readings[:-1, -1], readings[1:, repeat], readings[1:, -1]
    excess, step = early - last, old - (early + last) / 2
    agreement = (step.conj() * excess).real.sum(axis=1)
    if _signed_rank_score(agreement) < SIGNIFICANT_RANK_SCORE:
        return 0.0, excess
    step_power = np.maximum(power(step).sum(axis=1), np.finfo(float).tiny)
    slope = _median((step.conj() * excess).sum(axis=1) / step_power, axis=0)
    return float(abs(slope / (1 + slope / 2))), excess - slope * step


def _signed_rank_score(values: Real) -> float:
    """Wilcoxon's statistic, in standard deviations above zero."""
    ranks = np.arange(1, len(values) + 1)
    return float(np.sign(values[np.abs(values).argsort()]) @ ranks / np.linalg.norm(ranks))


def _drift(survey: Survey, noise_power: Real) -> float:
    """The rate of the straight drift that would scatter the anchor's readings as seen."""
    anchor = _settled(survey)[survey.is_anchor]
    wander = anchor.var(axis=0, ddof=1).sum()
    if wander <= SIGNIFICANT_WANDER * noise_power.sum():
        return 0.0
    slots = np.flatnonzero(survey.is_anchor) * survey.readings.shape[1]
    relative = (wander - MEDIAN_NOISE * noise_power.sum()) / power(anchor).mean(axis=0).sum()
    return float(np.sqrt(relative / slots.var(ddof=1)))


def _is_phase_noise(scatter: Complex, readings: Complex) -> bool:
    turned = (scatter * np.exp(-1j * np.angle(readings))).ravel()
    return bool(_trimmed_mean(turned.imag**2) > MOSTLY_PHASE * _trimmed_mean(turned.real**2))


def _trimmed_mean(powers: Real) -> Real:
    """Over the first axis, without the wild. In coarse data most may be zero: then all count."""
    usual = np.quantile(powers, 0.75, axis=0)
    mean: Real = powers.mean(axis=0, where=(powers <= WILD * usual) | (usual == 0))
    return mean


def _median(values: Complex, axis: int) -> Complex:
    median: Complex = np.median(values.real, axis=axis) + 1j * np.median(values.imag, axis=axis)
    return median
