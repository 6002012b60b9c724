"""Measuring with a receiver that gives power alone.

On a strong field F, a few elements change the amplitude by Re(a·F*/|F|) each: only their part along
F shows. So each slot is played on two backgrounds whose fields lie apart in phase, and the two
amplitudes are combined into one complex reading. From there on, all is as with phase.
"""

from collections.abc import Sequence

import numpy as np

from otadiag.errors import UsageError
from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.design import Block, Design
from otadiag.inference.risks import VIEWS_APART
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player, View
from otadiag.methods.steering import Field, beyond_neighbours
from otadiag.model.arrays import Complex, Mask, Real

HALF_APART = np.pi / 4  # each view from the direct path
LOUDNESS = 0.2  # of the sum of all responses: how strong a field to steer for
ONE_VIEW = 0.3  # the sine of the angle between two views, under which they are no better than one
CROWDED = 0.2  # of the held elements; with fewer beside the members, those are not used to steer
GROUP_SHARE = 1 / 6  # of the panel; the rest must steer
MOST_LOGGED = 400
NEGATIVE_RUN = 16


class PowerPlayer(Player):
    """Its readings are amplitudes."""

    measures_phase = False
    largest_share = GROUP_SHARE

    _latest: Sequence[tuple[Mask, Complex]] = ()

    @property
    def views_per_slot(self) -> int:
        return 1 if self.field is None else 2

    @property
    def needs_steering(self) -> bool:
        return False

    def read(self, is_high: Mask, phase: str, planned: int | None = None) -> Plan[Complex]:
        linear = (yield from super().read(is_high, phase, planned)).real
        self.log[-1] = (
            np.sign(linear) * np.sqrt(abs(linear)) + 0j
        )  # a sensor's noise may be negative
        if is_high.any() and not is_high.all():  # on a uniform pattern, errors add up in phase
            self._latest = [*self._latest[1 - MOST_LOGGED :], (is_high, self.log[-1])]
        if len(self.log) == NEGATIVE_RUN and (np.real(self.log) < 0).all():
            raise UsageError(
                "The receiver's powers are all negative, as decibels are. Have its read() return "
                "linear power: 10 ** (dBm / 10)."
            )
        return self.log[-1]

    @property
    def latest(self) -> tuple[Mask, Real]:
        """Patterns [slot, element], and their amplitudes."""
        if not self._latest:  # a panel of one element has only uniform patterns
            raise Obstructed(Cause.FIELD_IS_FIXED)
        patterns, readings = zip(*self._latest, strict=True)
        return np.array(patterns), self.select(np.array(readings))[:, 0].real

    def views(self, block: Block) -> Plan[list[View]]:
        yield from ()
        if self.field is None:
            return [View(block.background)]
        backgrounds, (first, second) = self._two_fields(self.field, block)
        sine = (second * first.conjugate()).imag
        if abs(sine) < ONE_VIEW:  # their difference would cancel what both show
            return [View(backgrounds[0], first)]
        # Fields that lie too close would magnify coupling until it passed for a part across them.
        sine = np.copysign(max(abs(sine), VIEWS_APART), sine)
        return [View(backgrounds[0], -1j * second / sine), View(backgrounds[1], 1j * first / sine)]

    def sees_every_phase(self) -> bool:
        assert self.field is not None
        nobody = Block(np.zeros(0, int), Design.of(np.zeros((0, 0), bool)), self.random_pattern())
        _, (first, second) = self._two_fields(self.field, nobody)
        return bool(abs((second * first.conjugate()).imag) >= VIEWS_APART)

    def _two_fields(self, field: Field, block: Block) -> tuple[list[Mask], Complex]:
        """Backgrounds, and the unit phasors of their fields."""
        backgrounds = [self.steered(field, block, target) for target in view_targets(field)]
        fields = [field.of(background, block.members)[0] for background in backgrounds]
        return backgrounds, np.exp(1j * np.angle(fields))

    def steered(self, field: Field, block: Block, target: complex) -> Mask:
        """The members' neighbours are flipped last, so that they stay as the block has them."""
        far = beyond_neighbours(self.panel.shape, block.members)
        background = np.where(far, self.random_pattern(), block.background)
        background = field.steer(background, block.members, far, target, self.rng)
        held = ~np.isin(np.arange(len(far)), block.members)
        short = abs(field.of(background, block.members)[0] - target) > abs(target) / 4
        if short and (held & ~far).sum() > CROWDED * held.sum():
            background = field.steer(background, block.members, held, target, self.rng)
        return background


def view_targets(field: Field) -> list[complex]:
    direct = complex(field.direct[0])
    size = max(LOUDNESS * float(abs(field.responses).sum()), abs(direct) * np.cos(HALF_APART))
    return [size * np.exp(1j * (np.angle(direct) + turn)) for turn in (-HALF_APART, HALF_APART)]
