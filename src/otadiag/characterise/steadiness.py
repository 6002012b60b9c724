"""Whether the bench held steady through a characterisation, and its readings kept up with it.

The patterns are random and in random order, so on a steady bench no stretch of the readings stands
out, and none says anything of the reading after it.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln

from otadiag.characterise.responses import Responses, StateSweep
from otadiag.characterise.statistics import TINY, surprise
from otadiag.model.arrays import Complex, Real, power

FALSE_ALARM = 1e-8
DROPS = (4, 100)  # in power, from the upper readings
LAGS, MOST_LAG = 3, 0.1  # slots, and the share of its pattern's effect that a later reading holds
LAG_SIGMAS = {False: 6.0, True: 3.5}  # fewer if the map is poor anyway
MOST_STRETCHES, FALSE_JUMP = 32, 1e-4
MOST_UNEXPLAINED = 0.125  # a response's variance beyond the noise's share, over its power


def lost_stretch(readings: Complex) -> range | None:
    """Slots of `readings` [slot, channel] in which the level, or the panel's effect, was gone."""
    for sizes in (power(readings), power(np.diff(readings, axis=0))):
        for drop in DROPS:
            is_low = sizes < np.quantile(sizes, 0.9, axis=0) / drop
            slots = np.arange(len(sizes))[:, None]
            runs = slots - np.maximum.accumulate(np.where(is_low, -1, slots))
            longest, lows = runs.max(axis=0), is_low.sum(axis=0)
            # The chance that so many slots in a row are all low ones.
            nats = _log_choices(len(sizes), longest) - _log_choices(lows, longest)
            if nats.max() > np.log(sizes.size / FALSE_ALARM):
                channel = nats.argmax()
                end = int(runs[:, channel].argmax()) + 1
                return range(end - int(longest[channel]), end)
    return None


class Misfit:
    """What the elements' responses leave unexplained on the best channel."""

    def __init__(self, sweeps: Sequence[StateSweep], found: Responses) -> None:
        self._sweeps, self._spare = sweeps, found.spare
        at = ..., found.best_channel
        variance = found.variances[at].sum()
        signal = power(found.values[at]).sum() - variance
        self.hides_responses = bool(variance * found.unexplained > MOST_UNEXPLAINED * signal)
        steady, slots = found.steady[*at, None], np.concatenate([sweep.slots for sweep in sweeps])
        self._left, self._fitted = self._residual(steady), np.zeros_like(steady)
        self._fitted[slots] = steady[slots] - self._left
        self._swings = np.zeros_like(steady)
        self._swings[slots] = self._fitted[slots] - steady[slots].mean()

    def is_lag(self) -> bool:
        """Drift joins a reading to later ones as much as to earlier ones, which a lag does not."""
        shifts = np.arange(1, LAGS + 1)
        others = self._residual(np.hstack([np.roll(self._swings, k) for k in (*shifts, *-shifts)]))
        inverse = np.linalg.pinv(others.conj().T @ others)
        weights = inverse @ others.conj().T @ self._left
        error = power(self._left - others @ weights).sum() / self._spare
        earlier, later = weights.real.reshape(2, -1)
        doubt = LAG_SIGMAS[self.hides_responses] * np.sqrt(error * inverse.diagonal().real / 2)
        return bool((earlier - abs(later) > np.maximum(MOST_LAG, doubt[:LAGS])).any())

    def is_jump(self) -> bool:
        """Whether a gain of its own for each stretch explains it, as it can't explain coupling."""
        count = min(MOST_STRETCHES, self._spare // 4)
        stretch = np.arange(len(self._fitted)) * count // len(self._fitted)
        gains = self._residual(self._fitted * np.equal.outer(stretch, np.arange(count)))
        explained = gains @ np.linalg.lstsq(gains, self._left, rcond=1e-9)[0]
        rest = power(self._left - explained).sum() / (self._spare - count) + TINY
        nats = surprise(power(explained).sum() / count / rest, count, self._spare - count)
        return bool(nats > -np.log(FALSE_JUMP))

    def _residual(self, values: Complex) -> Complex:
        return np.vstack([sweep.design.residual(values[sweep.slots]) for sweep in self._sweeps])


def _log_choices(count: int | Real, chosen: Real) -> Real:
    ways: Real = -np.log1p(count) - betaln(count - chosen + 1, chosen + 1)
    return ways
