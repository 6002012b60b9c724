"""Complex responses from amplitudes, each of which shows only their part along one field."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from otadiag.inference.expectation import CAUTION, WORST_FIT, Expectation
from otadiag.inference.measuring import Estimates
from otadiag.inference.statistics import TINY, signs
from otadiag.model.arrays import Complex, Mask, Real, power

STARTS = 4  # phases of the direct path
LEAST_COSINE = 0.2
PIECED_TOGETHER = 0.3  # rms relative error


def without_phase(expectation: Expectation) -> Expectation:
    """Responses pieced together from amplitudes are rough, and so is what they foretell of their
    neighbours. That can raise a suspicion, but only a reference can name a turned element."""
    by_neighbours = expectation.gain is None
    return replace(
        expectation,
        spread=np.maximum(expectation.spread, PIECED_TOGETHER * np.sqrt(1 + by_neighbours)),
        sure_from=np.inf if by_neighbours else expectation.sure_from,
        level_spread=np.maximum(expectation.level_spread, PIECED_TOGETHER),
    )


def fit_field(patterns: Mask, amplitudes: Real, responses: Complex) -> tuple[float, complex]:
    """The gain g and the direct path c for which g·|c + Σ a x| best gives the amplitudes."""
    moving = signs(patterns) @ responses
    scale = np.sqrt(power(moving).mean()) + TINY
    usual = float(np.median(abs(amplitudes))) + TINY
    moving, amplitudes = moving / scale, amplitudes / usual

    def misfit(values: Real) -> Real:
        left: Real = abs(complex(values[1], values[2]) + values[0] * moving) - amplitudes
        return left

    spread = amplitudes.std() + TINY
    starts = [
        (spread, np.cos(turn), np.sin(turn)) for turn in np.arange(STARTS) * 2 * np.pi / STARTS
    ]
    fits = [
        optimize.least_squares(misfit, start, loss="soft_l1", f_scale=spread / 2 + 1e-6)
        for start in starts
    ]
    gain, real, imaginary = min(fits, key=lambda found: found.cost).x
    return float(abs(gain) * usual / scale), complex(real, imaginary) * scale / (gain + TINY)


def from_two_views(first: Estimates, second: Estimates, cosine: Real | float) -> Estimates:
    """For the rows of `second`, whose field is turned from the first's by this cosine."""
    order = np.argsort(first.element)
    first = first[order[np.searchsorted(first.element, second.element, sorter=order)]]
    along, sine = first.response[:, 0].real, np.sqrt(1 - np.square(cosine))
    across = (second.response[:, 0].real - cosine * along) / sine
    across_variance = (second.variance + np.square(cosine) * first.variance) / sine**2
    variance = first.variance + across_variance
    # The two parts' errors differ and are correlated, so together they count for less than one.
    uneven = np.abs(first.variance - across_variance) + 2 * np.abs(cosine) * first.variance / sine
    return replace(
        second,
        response=(along + 1j * across)[:, None],
        variance=variance,
        channels=np.maximum(variance / (variance + uneven), 1 / 2),
        spare=np.minimum(first.spare, second.spare),
    )


def along_reference(rows: Estimates, reference: Complex) -> Estimates | None:
    """From one view, taking each response to have the reference's phase. None if that fails."""
    shown, known = rows.response[:, 0].real, reference[rows.element, 0]
    parts = np.stack([known.real, known.imag], axis=1)
    fitting = shown**2 > CAUTION**2 * rows.variance
    if fitting.sum() < len(shown) / 4 or fitting.sum() < 3:
        return None
    for _ in range(2):
        view = np.linalg.lstsq(parts[fitting], shown[fitting])[0]
        misfit = (shown - parts @ view) ** 2
        fitting &= misfit <= (2 * CAUTION) ** 2 * np.median(misfit[fitting])
    if (misfit - rows.variance)[fitting].mean() > WORST_FIT**2 * np.mean(shown[fitting] ** 2):
        return None
    cosine = parts @ view / (np.hypot(*view) * abs(known) + TINY)
    # One that lies across the view is left with a large error, and so is retested.
    unseen = abs(cosine) < LEAST_COSINE
    factor = np.exp(1j * np.angle(known)) / np.where(unseen, LEAST_COSINE, cosine)
    scaled = rows.scaled(factor)
    return replace(scaled, variance=scaled.variance + unseen * power(known) * (view @ view))
