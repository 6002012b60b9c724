"""What passes between the guesser and the referee."""

from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Complex, Integer, Mask, Real, power

TINY = 1e-30  # stands in for zero under a division, where an element's response is about 1


@dataclass(frozen=True, eq=False)
class Slots:
    """Some slots of a section."""

    faces: Integer
    """[slot, element]."""
    tossed: Mask
    """[slot, element]: where the face is that of a fresh, fair toss."""
    sides: Integer
    """[slot]: the outside's level."""
    times: Real
    readings: Complex
    """[slot, channel]: fields, or without phase their amplitudes."""

    def __getitem__(self, at: Mask) -> "Slots":
        return Slots(
            self.faces[at], self.tossed[at], self.sides[at], self.times[at], self.readings[at]
        )


@dataclass(frozen=True, eq=False)
class Precision:
    """The inverse of an error's covariance in the complex plane, as z ↦ even·z + odd·z̄."""

    even: Real
    odd: Complex

    def __call__(self, values: Complex) -> Complex:
        weighted: Complex = self.even * values + self.odd * values.conj()
        return weighted

    def __getitem__(self, index: object) -> "Precision":
        return Precision(self.even[index], self.odd[index])


@dataclass(frozen=True, eq=False)
class Errors:
    """The variances of a reading about a guessed field, as [..., channel]."""

    along: Real
    across: Real
    jitter: Real
    """In radians². It adds across the field, and is infinite with power alone."""

    def __getitem__(self, index: object) -> "Errors":
        return Errors(self.along[index], self.across[index], self.jitter[index])

    def turned_share(self, fields: Complex) -> Real:
        """How much of an angle between a reading and its field is jitter."""
        share: Real = 1 - self.across / (self.across + self.jitter * (power(fields) + TINY))
        return share

    def curvature(self, fields: Complex) -> Real:
        """The variance that an error across the field adds to the amplitude, if jitter hides it."""
        hidden = self.across * self.turned_share(fields)
        variance: Real = hidden**2 / (2 * power(fields) + hidden + TINY)
        return variance

    def precision(self, fields: Complex) -> Precision:
        along = 1 / (self.along + self.curvature(fields))
        across = 1 / (self.across + self.jitter * (power(fields) + TINY))
        return Precision((along + across) / 2, (along - across) / 2 * direction(fields) ** 2)

    def miss(self, readings: Complex, fields: Complex) -> Complex:
        """Readings less their fields. What is jitter counts as a turn, not as a shift."""
        turn = np.angle(readings * fields.conj()) * self.turned_share(fields)
        miss: Complex = readings * np.exp(-1j * turn) - fields * (1 - 1j * turn)
        return miss


@dataclass(frozen=True, eq=False)
class Forecast:
    """The guesser's word on some slots, each as of the slot before.

    Only `fields` may depend on a slot's tosses freely. `without` and `effects` of an element must
    not depend on its own toss, and the rest on none. Nothing depends on the slot's reading.
    """

    gains: Complex
    """[slot, channel]: the receiver's, by which a reading is divided."""
    errors: Errors
    fields: Complex
    """[slot, channel]."""
    without: Complex
    """[toss, channel]: the field less that of the tossed element. Tosses run slot by slot."""
    effects: Complex
    """[toss, face, channel]: what the element would add."""


def direction(values: Complex) -> Complex:
    unit: Complex = np.exp(1j * np.angle(values))
    return unit


def dot(one: Complex, other: Complex) -> Real:
    """Of vectors [..., channel] in the complex plane."""
    product: Real = (one.real * other.real + one.imag * other.imag).sum(axis=-1)
    return product
