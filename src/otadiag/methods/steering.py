"""Choosing the held elements so that the field at the receiver is what a measurement needs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from otadiag.inference.statistics import signs, total_power
from otadiag.model.arrays import Complex, Integer, Mask

AIMS = (0.7, 0.7, 0.4, 0.4, 0.1, 0.1, 0, 0)  # how squarely a flip must point at the target, by pass


@dataclass(frozen=True, eq=False)
class Field:
    """The linear model, as far as it is known."""

    direct: Complex
    """[channel]: with every element halfway between its states."""
    responses: Complex
    """[element, channel]."""
    time: float = 0.0
    rate: Complex | float = 0.0
    """It holds at the slot `time`, and the log gain drifts at this rate."""

    @classmethod
    def through(
        cls, field: Complex, background: Mask, toggled: Integer, responses: Complex
    ) -> Self:
        """The model that gives this mean field while some elements are toggled."""
        return cls(field - cls(0 * field, responses).of(background, toggled), responses)

    def of(self, background: Mask, toggled: Integer) -> Complex:
        """[channel]: the mean field while some elements are toggled."""
        x = signs(background)
        x[toggled] = 0
        field: Complex = self.direct + x @ self.responses
        return field

    def steer(
        self,
        background: Mask,
        toggled: Integer,
        free: Mask,
        target: complex,
        rng: np.random.Generator,
    ) -> Mask:
        """Flip some of the `free` elements, in random order, until the field is near `target`."""
        background, order = background.copy(), rng.permutation(np.flatnonzero(free))
        for aim in AIMS:
            off = self.of(background, toggled) - target
            flips = -2 * signs(background[order])[:, None] * self.responses[order]
            towards = -(flips @ off.conj()).real
            useful = towards > aim * np.sqrt(total_power(flips) * total_power(off))
            misses = total_power(off + flips[useful].cumsum(axis=0))
            background[order[useful][: np.append(total_power(off), misses).argmin()]] ^= True
        return background


def beyond_neighbours(shape: tuple[int, int], elements: Integer) -> Mask:
    """The elements that share no side with any of these."""
    marked = np.zeros(shape, bool)
    marked.flat[elements] = True
    far: Mask = ~ndimage.binary_dilation(marked).ravel()
    return far
