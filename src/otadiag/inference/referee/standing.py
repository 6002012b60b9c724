"""The referee's word on each element."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from otadiag.inference.referee.measured import Measured
from otadiag.inference.referee.yardstick import Yardstick
from otadiag.model.arrays import Complex, Mask, Real
from otadiag.model.limits import Limits


def is_within(limits: Limits, ratios: Complex, blur: Real) -> Mask:
    sizes, turns = abs(ratios) / (1 + blur), np.degrees(abs(np.angle(ratios)) + blur).clip(max=180)
    within: Mask = (sizes >= limits.min_response) & (turns <= limits.max_phase_error)
    return within


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    """Masks are [element]."""

    measured: Measured
    yardstick: Yardstick
    ratios: Complex
    """[pair, element]: each response over its yardstick. It has a phase only if calibrated."""
    responds: Mask
    """[pair, element]: it is not stuck."""
    within_limits: Mask
    unbridged: Mask
    steady: Mask
    """No dropout came."""
    dropouts_tested: Mask
    """Its response stands far enough out of the noise for a dropout to have shown."""
    unsound: Mask
    """[pair, element]."""
    bridged: Mask
    intermittent: Mask
    erratic: Mask
    """It responds, but has lost heavily while some other line was at one level."""
    jumps: int
    """How many repeats have jumped."""

    @property
    def at_most(self) -> Real:
        """[pair, element]: a ratio's size, plus its error."""
        at_most: Real = abs(self.ratios) + self.measured.errors / self.yardstick.level
        return at_most

    @property
    def named(self) -> Mask:
        return np.logical_or(self.unsound.any(axis=0), self.bridged | self.intermittent)

    @property
    def cleared(self) -> Mask:
        return self.within_limits & self.unbridged & self.steady & ~self.named

    def against(self, whole: Yardstick, limits: Limits) -> Self:
        """A fault that a section shares is its own yardstick, so the panel's must be met too."""
        ratios = whole.ratios(self.measured.responses, self.measured.errors)
        return replace(
            self,
            yardstick=replace(whole, out_of_phase=self.yardstick.out_of_phase),
            ratios=np.where(self.named, self.ratios, ratios),
            within_limits=self.within_limits & is_within(limits, ratios, whole.blur).all(axis=0),
        )
