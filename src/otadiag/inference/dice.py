"""The die that is tossed for an element. With two states it is a coin.

Given that a fair die shows one of two faces, it is a fair coin between them. So one toss serves
every pair of states that holds the face shown.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from otadiag.model.arrays import Complex, Integer, Real
from otadiag.model.calibration import Calibration
from otadiag.model.panel import Panel, StatePair


@dataclass(frozen=True, eq=False)
class Die:
    states: Integer
    """[face]: the states that are played."""
    pairs: tuple[StatePair, ...]
    low: Integer
    """[pair]: the face of each pair's low state."""
    high: Integer
    widest: int
    reflections: Complex | Real
    """[face]: about their mean, and scaled so that the widest pair is 2 apart."""
    basis: Complex | Real
    """[term, face]: orthonormal, with no constant. The first term follows the reflections."""
    lines: Integer
    """[line]: the pair that tests each of an element's control lines."""
    levels: Integer
    """[face, line]: 1 where the line is high, −1 where it is low, and 0 between a DAC's ends."""

    @classmethod
    @cache
    def of(cls, panel: Panel) -> Self:
        pairs, widest = list(panel.state_pairs), panel.widest_pair
        ends = [(pair.low, pair.high) for pair in pairs]
        if (widest.low, widest.high) not in ends:
            pairs.append(widest)
            ends.append((widest.low, widest.high))
        states, faces = np.unique(ends, return_inverse=True)
        low, high = faces.reshape(-1, 2).T
        at = ends.index((widest.low, widest.high))
        declared = np.array(panel.reflections)[states]
        reflections = (declared - declared.mean()) / panel.half_swing(widest)
        if len(states) == 2:  # real numbers take a quarter of the work
            reflections = np.array([-1.0, 1.0])
        first = np.column_stack([np.ones(len(states)), reflections, np.eye(len(states))])
        basis = np.linalg.qr(first)[0][:, 1:].T * np.sqrt(len(states))
        basis[0] = reflections / np.sqrt(np.mean(abs(reflections) ** 2))
        bits = {index: pair.bit for index, pair in enumerate(pairs) if pair.bit is not None}
        if bits:
            codes = np.array(panel.state_codes)[states, None]
            lines, levels = np.array([*bits]), 2 * (codes >> np.array([*bits.values()]) & 1) - 1
        else:
            lines, levels = np.array([at]), np.zeros((len(states), 1), int)
            levels[[low[at], high[at]], 0] = -1, 1
        return cls(states, tuple(pairs), low, high, at, reflections, basis, lines, levels)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def ends(self) -> Integer:
        """The faces of the widest pair."""
        return np.array([self.low[self.widest], self.high[self.widest]])

    @property
    def opposites(self) -> Integer:
        """Two faces between which as many control lines change as can."""
        alike = self.levels @ self.levels.T
        return np.array(np.unravel_index(alike.argmin(), alike.shape))

    @property
    def solved(self) -> Real:
        """[face, pair]: from the pairs' half swings to the faces' responses about their mean."""
        return np.linalg.pinv((np.eye(len(self))[self.high] - np.eye(len(self))[self.low]) / 2)

    def coins(self, faces: Integer) -> Integer:
        """From [slot, element] to [slot, pair, element]: −1 low, 1 high, and 0 on other faces."""
        shown = faces[:, None]
        coins: Integer = 1 * (shown == self.high[:, None]) - (shown == self.low[:, None])
        return coins

    def faces(self, states: Integer) -> Integer:
        faces: Integer = np.searchsorted(self.states, states).astype(np.uint8)
        return faces

    def responses(self, by_face: Complex) -> Complex:
        """From [element, face, channel] to each pair's half swing [pair, element, channel]."""
        halves: Complex = (by_face[:, self.high] - by_face[:, self.low]).swapaxes(0, 1) / 2
        return halves

    def by_face(self, calibration: Calibration, channels: Integer | slice = slice(None)) -> Complex:
        """[position, face, channel]: a calibration's responses, about their mean over the faces."""
        halves = np.stack([calibration.responses(p)[..., channels] for p in self.pairs], axis=2)
        by_face: Complex = self.solved @ halves
        return by_face.reshape(calibration.panel.size, len(self), -1)
