"""A bet on a fair coin, against a claim about an element's response.

With x = ±1 the coin, the reading less all that is guessed of the other elements is x·a + ε, where a
is the response and ε does not depend on x. A claim says that a lies in a convex set. Take any
direction u, and let r be the furthest that the set reaches along it. Then

    1 + STAKE·tanh(k·(x·⟨u, x·a + ε⟩ − r)) ≤ 1 + STAKE·tanh(k·x·⟨u, ε⟩)

if the claim is true, and the right side has the mean 1, whatever ε is. So the product of such
factors ever reaches 1/risk with a chance of `risk` at most (Ville's inequality). The guess chooses
u and k, and can only make the product grow faster or slower.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from otadiag.inference.forecast import Precision
from otadiag.model.arrays import TINY, Complex, Mask, Real, dot

STAKE = 0.97  # so that one wild reading costs little
STRONG = 1.5  # of its yardstick: the largest response that a sector allows for
TURNS = np.exp(2j * np.pi * np.arange(24) / 24)


@dataclass(frozen=True, eq=False)
class Claims:
    """That each response is within `radius` of `yardstick` times a point of a polygon."""

    yardstick: Complex
    """[claim, channel]."""
    corners: Complex
    """[claim, corner]."""
    radius: Real

    @classmethod
    def under(cls, radius: Real, channels: int) -> Self:
        """A radius of 0 is the claim that the element is stuck."""
        nothing = np.zeros((len(radius), 1), complex)
        return cls(nothing.repeat(channels, axis=1), nothing, radius)

    @classmethod
    def sectors(cls, yardstick: Complex, first: Real, last: Real, inner: Real) -> Self:
        """Between two angles, under 180° apart, and from `inner` outwards."""
        arc = np.exp(1j * np.linspace(first, last, 4, axis=1))
        return cls(yardstick, np.hstack([inner[:, None] * arc[:, ::3], STRONG * arc]), 0 * inner)

    def aim(self, guess: Complex) -> Complex:
        """[claim, channel]: the direction in which the guess lies furthest outside."""
        if not self.yardstick.any():
            return guess
        level = dot(self.yardstick, self.yardstick) + TINY
        ratio = (guess * self.yardstick.conj()).sum(axis=1) / level
        gaps = _parts(ratio) - _parts(self.corners.T).max(axis=0)
        aim: Complex = TURNS[gaps.argmax(axis=1), None] * self.yardstick
        return aim

    def reach(self, along: Complex) -> Real:
        turned = (along.conj() * self.yardstick).sum(axis=1, keepdims=True) * self.corners
        reach: Real = turned.real.max(axis=1) + self.radius * np.sqrt(dot(along, along))
        return reach

    def pace(self, guess: Complex, aim: Complex, precision: Precision) -> Real:
        """The nats that a bet would win on average, if the guess were right."""
        along = precision(aim)
        lead = (dot(along, guess) - self.reach(along)).clip(min=0)
        return growth(lead**2 / (2 * dot(along, aim) + TINY))

    def bet(
        self, guess: Complex, precision: Precision, coins: Real, rest: Complex, silent: Mask | bool
    ) -> Real:
        """Each one's winnings, in nats. Only `coins` and `rest` may depend on its toss."""
        aim = self.aim(guess * ~np.reshape(silent, (-1, 1)))
        along = precision(aim)
        reach = self.reach(along)
        lead = np.minimum(dot(along, guess), np.where(silent, 0, np.inf)) - reach
        boldness = lead.clip(min=0) / (dot(along, aim) + TINY)
        call = np.nan_to_num(np.tanh(boldness * (coins * dot(along, rest) - reach)))
        winnings: Real = np.log1p(STAKE * call)
        return winnings


def _parts(values: Complex) -> Real:
    """[..., turn]."""
    parts: Real = np.stack([values.real, values.imag], axis=-1) @ [TURNS.real, TURNS.imag]
    return parts


def growth(snr: Real) -> Real:
    """About what a look at a coin tells of it, in nats."""
    most = np.log1p(STAKE)
    nats: Real = -most * np.expm1(-snr / most)
    return nats
