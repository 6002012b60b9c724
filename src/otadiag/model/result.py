"""What a diagnosis found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from otadiag.errors import ExitCode
from otadiag.model.arrays import Real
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
    """[row, column]: how likely each element is to be defective. NaN where nothing is known."""
    response: Real = field(repr=False, compare=False)
    """[row, column]: each element's swing, 1 being a working one's. NaN where not measured."""
    panel: Panel = field(repr=False)
    dut: str | None
    simulated: bool
    faults: Mapping[Element, FaultKind] = field(default_factory=dict)
    """The kind of each defective element."""

    def __post_init__(self) -> None:
        # Records of format 1 know only these two kinds.
        kinds = {
            element: self.faults.get(element)
            or (FaultKind.LOST_BIT if element in self.lost_bits else FaultKind.STUCK)
            for element in self.defective
        }
        object.__setattr__(self, "faults", kinds)

    def plot(self) -> "Figure":
        """The panel's map beside the evidence for it. Needs the `plot` extra."""
        from otadiag.report.figure import plot_result

        return plot_result(self)
