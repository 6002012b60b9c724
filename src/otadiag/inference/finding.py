"""A method's outcome, before it is joined with the facts of its run."""

from dataclasses import dataclass, field

import numpy as np

from otadiag.events import Started
from otadiag.model.arrays import Mask, Real, frozen
from otadiag.model.guarantee import Guarantee
from otadiag.model.order import OrderCheck, control_of
from otadiag.model.panel import Element, elements_of
from otadiag.model.result import FaultKind, Result, Verdict


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """Maps are [row, column]; those left out mark nobody, or know nothing."""

    verdict: Verdict
    reason: str
    defective: Mask | None = None
    suspects: Mask | None = None
    weak: Mask | None = None
    faults: dict[Element, FaultKind] = field(default_factory=dict)
    lost_bits: dict[Element, tuple[int, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    confirmed: bool = True
    confidence: float | None = None
    probability: Real | None = None
    response: Real | None = None
    gain_loss_db: float | None = None
    level_db: float | None = None
    guarantee: Guarantee | None = None
    order: OrderCheck | None = None
    unplaced: tuple[Element, ...] = ()
    """As addressed: those that are silent, in an order that is wrong."""

    def result(self, started: Started, slots: int, surface: object = None) -> Result:
        assert started.panel is not None
        populated, fields = started.panel.populated, dict(vars(self))
        for name in ("defective", "suspects", "weak"):
            fields[name] = [] if fields[name] is None else elements_of(fields[name] & populated)
        for name in ("probability", "response"):
            fields[name] = frozen(populated * np.nan if fields[name] is None else fields[name])
        fields |= {name: getattr(started, name) for name in ("panel", "dut", "simulated", "limits")}
        listed = sorted([*fields.pop("unplaced"), *fields["defective"], *fields["suspects"]])
        fields["controls"] = {at: control_of(surface, started.panel.columns, at) for at in listed}
        return Result(slots=slots, method=str(started.method), **fields)


def no_verdict(reason: str) -> Finding:
    return Finding(verdict=Verdict.INCONCLUSIVE, reason=reason, confirmed=False)
