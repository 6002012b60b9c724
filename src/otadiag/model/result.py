"""What a diagnosis found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import isnan
from typing import TYPE_CHECKING, Any

import numpy as np

from otadiag import conveniences
from otadiag.errors import ExitCode
from otadiag.model.acceptance import (
    MOST_LOSS_DB,
    Check,
    largest_cluster,
    loss_at_equal_illumination,
)
from otadiag.model.arrays import Real
from otadiag.model.guarantee import Guarantee
from otadiag.model.limits import Limits
from otadiag.model.order import Control, OrderCheck
from otadiag.model.panel import Element, Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Verdict(StrEnum):
    HEALTHY = "healthy"
    DEFECTIVE = "defective"
    INCONCLUSIVE = "inconclusive"

    @property
    def exit_code(self) -> ExitCode:
        return ExitCode[self.name]


class FaultKind(StrEnum):
    STUCK = "stuck"
    LOST_BIT = "lost-bit"
    FAINT = "faint"
    REVERSED = "reversed"
    WRONG_STATE = "wrong-state"
    BRIDGED = "bridged"
    INTERMITTENT = "intermittent"


@dataclass(frozen=True, kw_only=True)
class Result:
    """Elements are sorted (column, row) pairs, from 1 at the top left, seen from the front."""

    verdict: Verdict
    defective: list[Element]
    """Switched, and seen to do wrong."""
    suspects: list[Element]
    """Neither cleared nor confirmed."""
    weak: list[Element]
    """Working, with under half the expected response. Only a warning."""
    lost_bits: Mapping[Element, tuple[int, ...]]
    """The dead control bits of defective elements that still answer to others. Bit 0 is lowest."""
    slots: int
    method: str
    confirmed: bool
    reason: str
    """Why this is the verdict; if inconclusive, also what to try."""
    notes: tuple[str, ...]
    """Warnings, such as a calibration that no longer fits."""
    confidence: float | None
    """The posterior probability of a rectangle search's own answer, where it has one."""
    probability: Real = field(repr=False, compare=False)
    """[row, column]: how likely each element is to be defective. NaN where nothing is known,
    where it may be bridged or intermittent, or if the whole panel is far down."""
    response: Real = field(repr=False, compare=False)
    """[row, column]: each element's swing, 1 being a working one's. NaN where not measured."""
    panel: Panel = field(repr=False)
    dut: str | None
    simulated: bool
    faults: Mapping[Element, FaultKind] = field(default_factory=dict)
    """The kind of each defective element."""
    gain_loss_db: float | None = None
    """How far a focused beam is below a good unit's. If the method gives none, it follows from the
    count of defective elements; an inconclusive result then has none. It counts `level_db`."""
    limits: Limits = field(default_factory=Limits)
    level_db: float | None = None
    """The whole panel's response against its calibration, apart from the receiver's gain."""
    guarantee: Guarantee | None = None
    """None if no element was cleared by a proof."""
    order: OrderCheck | None = None
    """Whether the responses fit the element order, and how that was checked."""
    controls: Mapping[Element, Control] = field(default_factory=dict)
    """That of each defective or suspect element. If the order does not fit, those that had no
    effect, under the places that they were taken for."""

    def __post_init__(self) -> None:
        # Records of format 1 know only these two kinds.
        kinds = {
            element: self.faults.get(element)
            or (FaultKind.LOST_BIT if element in self.lost_bits else FaultKind.STUCK)
            for element in self.defective
        }
        object.__setattr__(self, "faults", kinds)
        object.__setattr__(self, "gain_loss_db", self._finite_loss())

    def _finite_loss(self) -> float | None:
        loss = self.gain_loss_db
        if loss is not None and not isnan(loss):
            return float(np.clip(loss, -MOST_LOSS_DB, MOST_LOSS_DB))
        if self.verdict == Verdict.INCONCLUSIVE:
            return None
        return loss_at_equal_illumination(len(self.defective), int(self.panel.populated.sum()))

    @property
    def checks(self) -> list[Check]:
        """Each acceptance limit, with the unit's figure. Suspects count as defective."""
        limits, counted, checks = self.limits, {*self.defective, *self.suspects}, []
        if self.verdict != Verdict.INCONCLUSIVE:
            checks.append(Check("max_defective", len(counted), limits.max_defective))
            if limits.max_adjacent is not None:
                checks.append(Check("max_adjacent", largest_cluster(counted), limits.max_adjacent))
        if limits.max_gain_loss is not None and self.gain_loss_db is not None:
            checks.append(Check("max_gain_loss", self.gain_loss_db, limits.max_gain_loss))
        return checks

    @property
    def accepted(self) -> bool | None:
        """Whether the unit meets its limits, or None if the readings can't tell."""
        if not all(check.met for check in self.checks):
            return False
        if self.verdict == Verdict.DEFECTIVE:
            # A count is only an upper bound if every other element was cleared.
            unjudged = np.isnan(self.probability) & ~self.panel.mask(self.defective + self.suspects)
            return True if self.confirmed and not unjudged.any() else None
        return True if self.verdict == Verdict.HEALTHY else None

    @property
    def exit_code(self) -> ExitCode:
        if self.accepted is None:
            return self.verdict.exit_code
        return ExitCode.HEALTHY if self.accepted else ExitCode.DEFECTIVE

    def to_dict(self) -> dict[str, Any]:
        """Plain values, under the keys that `--json` has for them."""
        return conveniences.provider().summarise_result(self)

    def _repr_html_(self) -> str:
        return conveniences.provider().render_for_notebook(self)

    def plot(self) -> "Figure":
        """The panel's map beside the evidence for it. Needs the `plot` extra."""
        return conveniences.provider().plot_result(self)
