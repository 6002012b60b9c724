"""What passes between the guesser and the referee."""

from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import TINY, Complex, Integer, Mask, Real, Rows, direction, power

FINEST = 1e-4  # of an element's power: the least error that is worth telling from none
WILD = 4.0  # standard errors; a reading that is further off counts as if it were this far
JUMP = 5.0  # standard errors; two readings of a pattern that are further apart do not agree


@dataclass(frozen=True, eq=False)
class Slots(Rows):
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


@dataclass(frozen=True, eq=False)
class Precision(Rows):
    """The inverse of an error's covariance in the complex plane, as z ↦ even·z + odd·z̄."""

    even: Real
    odd: Complex

    def __call__(self, values: Complex) -> Complex:
        weighted: Complex = self.even * values + self.odd * values.conj()
        return weighted


@dataclass(frozen=True, eq=False)
class Errors(Rows):
    """The variances of a reading about a guessed field, as [..., channel]."""

    along: Real
    across: Real
    jitter: Real
    """In radians². It adds across the field, and is infinite with power alone."""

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
