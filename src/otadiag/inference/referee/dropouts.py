"""Elements that miss some patterns: ruling that out, and finding one that does."""

import numpy as np
from scipy import special

from otadiag.inference.forecast import JUMP, Errors, Precision
from otadiag.inference.referee.bets import STAKE
from otadiag.model.arrays import TINY, Complex, Integer, Mask, Real, dot, power

RATE = 0.25  # of the patterns: the rarest dropout that is ruled out
STRIP, NOISE_STRIP = 0.8, 3.5  # half its width: in responses, and at the least in standard errors
FALSE_INTERMITTENT = 1e-7
MEMORY = 0.9


class Looks:
    """Winnings [state, pair, element] against "it falls to the other state in one pattern of four".

    A dropout moves the reading by twice the response. So a strip that is narrower than that, and
    laid beforehand, holds the reading with a chance of 1 − RATE at most, wherever the guesser lays
    it. Every slot is such a look at every element, tossed or not.
    """

    def __init__(self, shape: tuple[int, ...], steadiest: Errors) -> None:
        self.winnings, self._missed = np.zeros((2, 2, *shape))
        self.steadiest = steadiest

    def widths(self, responses: Complex) -> Real:
        """One over `STRIP` is too weak for a dropout to stand out of the noise."""
        snr: Real = (power(responses) / self.steadiest.along).sum(axis=-1) + TINY
        return (NOISE_STRIP / snr**0.5).clip(min=STRIP)

    def pace(self, responses: Complex, precision: Precision) -> Real:
        miss = _chance_of_a_miss(self.widths(responses), dot(precision(responses), responses))
        nats: Real = special.rel_entr(1 - miss, 1 - RATE) + special.rel_entr(miss, RATE)
        return nats * (miss < RATE / 10)

    def add(self, coins: Integer, responses: Complex, precision: Precision, miss: Complex) -> None:
        """`coins` is [slot, pair, element]. `responses` are 0 where they are not yet known."""
        widths, along = self.widths(responses), precision[:, None, None](responses)
        told = dot(along, responses)
        hits = abs(dot(along, miss[:, None, None])) < widths * told
        for coin, hit, chance in zip(coins, hits, _chance_of_a_miss(widths, told), strict=True):
            looking = np.array([coin < 0, coin > 0]) & responses.any(axis=-1) & (chance < RATE / 5)
            stake = looking * (1 - np.fmax(chance, self._missed) / RATE).clip(0, STAKE)
            self.winnings += np.log1p(stake * (hit / (1 - RATE) - 1))
            self._missed += looking * (1 - MEMORY) * (~hit - self._missed)


def _chance_of_a_miss(widths: Real, told: Real) -> Real:
    chance: Real = np.fmin(special.erfc(widths * np.sqrt(abs(told) / 2)), RATE)
    return chance


class Jumps:
    """Winnings [pair, element] against "whether a repeat jumps does not depend on its coin"."""

    def __init__(self, shape: tuple[int, ...], steadiest: Errors) -> None:
        self.winnings, self.leanings, self._counts = np.zeros((3, *shape))
        """Positive leanings are those of elements that seem to jump while they are high."""
        self._steadiest, self.count = steadiest, 0

    @property
    def proved(self) -> Mask:
        proved: Mask = self.winnings.max(axis=0) >= -np.log(FALSE_INTERMITTENT)
        return proved

    def between(self, first: Complex, again: Complex) -> Mask:
        """[slot]: whether two readings of a pattern differ by more than the noise."""
        miss = self._steadiest.miss(again, first)
        return dot(self._steadiest.precision(first)(miss), miss) > 2 * JUMP**2

    def add(self, coins: Integer, jumped: Mask) -> None:
        """`coins` is [slot, pair, element], with 0 where there was none."""
        self.count += int(jumped.sum())
        for coin, jump in zip(coins, jumped, strict=True):
            coin = coin * ~self.proved
            stake = self.leanings / (self._counts + 0.5)
            self.winnings += np.log1p(coin * stake * (1 if jump else -RATE))
            fading = np.where(jump & (coin != 0), MEMORY, 1)
            self.leanings = self.leanings * fading + jump * coin
            self._counts = self._counts * fading + jump * abs(coin)
