"""Orthogonal sets of patterns."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isqrt
from typing import Self

import numpy as np

from otadiag.model.arrays import Complex, Integer, Mask, Real, times

BLOCK_CELLS = 2**21  # patterns are unpacked a few at a time, so there is no N by N matrix
SHORTEST = 12  # in a shorter set, two elements' coupling falls wholly on a third


def paley_length(at_least: int) -> int:
    """The next length that is one more than a prime p with p ≡ 3 (mod 4)."""
    length = max(SHORTEST, -(-at_least // 4) * 4)
    while any((length - 1) % divisor == 0 for divisor in range(3, isqrt(length) + 1, 2)):
        length += 4
    return length


@dataclass(frozen=True, eq=False)
class Design:
    """A ±1 matrix X [slot, element]. As drawn, its columns are orthogonal and each sums to zero."""

    packed: Integer
    elements: int

    @classmethod
    def draw(cls, elements: int, at_least: int, rng: np.random.Generator) -> Self:
        """By Paley's construction. Signs and order are random, so that errors spread evenly."""
        length = paley_length(max(at_least, elements + 1))
        prime = length - 1
        is_square = np.zeros(prime, bool)
        is_square[np.arange(1, prime) ** 2 % prime] = True
        twice = np.tile(is_square, 2)
        columns = rng.permutation(prime)[:elements]
        flipped = rng.integers(2, size=elements, dtype=bool)
        rows = (
            twice[shift:][columns] ^ flipped if shift < prime else ~flipped
            for shift in rng.permutation(length)
        )
        return cls(np.array([np.packbits(row) for row in rows]), elements)

    def __len__(self) -> int:
        return len(self.packed)

    def is_high(self, slots: int | slice = slice(None)) -> Mask:
        packed = np.asarray(self.packed[slots], np.uint8)
        return np.unpackbits(packed, axis=-1, count=self.elements).view(bool)

    def correlate(self, values: Complex) -> Complex:
        """Xᵀ·values / slots: the least-squares responses [element, k] for `values` [slot, k]."""
        total = np.zeros((self.elements, values.shape[1]), complex)
        for slots, part in self._parts():
            total += times(part.T, values[slots])
        total /= len(self)
        return total

    def combine(self, responses: Complex) -> Complex:
        """X·responses: [slot, k]."""
        return np.vstack([times(part, responses) for _, part in self._parts()])

    def residual(self, values: Complex) -> Complex:
        """What a constant and the elements' responses leave unexplained."""
        left: Complex = values - values.mean(axis=0) - self.combine(self.correlate(values))
        return left

    def _parts(self) -> Iterator[tuple[slice, Real]]:
        step = max(BLOCK_CELLS // self.elements, 1)
        for start in range(0, len(self), step):
            slots = slice(start, start + step)
            yield slots, 2.0 * self.is_high(slots) - 1.0
