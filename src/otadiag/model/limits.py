"""What a unit must meet."""

from dataclasses import dataclass, replace
from math import inf
from numbers import Integral
from typing import Self

from otadiag.errors import UsageError
from otadiag.model.arrays import is_between

WEAK_RESPONSE = 0.5
"""A working element with less of its expected swing gets a warning."""

LEAST_LEVEL_DB = -6.0
"""A panel that is further down as a whole does not pass."""

RESPONSE_RANGE = (0.05, 0.8)  # coupling alone moves a response by more than lies outside
PHASE_ERROR_RANGE = (10.0, 180.0)
RISK_RANGE = (1e-12, 0.25)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """An element is defective with less than `min_response` of its expected swing, or with a swing
    turned by more than `max_phase_error` degrees.

    A unit is accepted with up to `max_defective` defective or suspect elements, up to
    `max_adjacent` of them in one cluster, and a focused beam up to `max_gain_loss` dB down.

    `risk` is the chance, at most, that a stuck element is cleared.
    """

    min_response: float = 0.2
    max_phase_error: float = 60.0
    max_defective: int = 0
    max_adjacent: int | None = None
    max_gain_loss: float | None = None
    pass_fail: bool = False
    """Whether reports lead with PASS or FAIL. Any acceptance limit sets it."""
    risk: float = 1e-5

    def __post_init__(self) -> None:
        for name, (least, most), unit in (
            ("min_response", RESPONSE_RANGE, "a fraction"),
            ("max_phase_error", PHASE_ERROR_RANGE, "degrees"),
            ("risk", RISK_RANGE, "a chance"),
        ):
            value = getattr(self, name)
            if not is_between(value, least, most):
                raise UsageError(f"{name} is {value!r}; give {unit} from {least:g} to {most:g}.")
            object.__setattr__(self, name, float(value))
        self._check_count("max_defective")
        if self.max_adjacent is not None:
            self._check_count("max_adjacent")
        if (loss := self.max_gain_loss) is not None:
            if not is_between(loss, 0, inf):
                raise UsageError(f"max_gain_loss is {loss!r:.60}; give decibels, from 0 up.")
            object.__setattr__(self, "max_gain_loss", float(loss))
        any_set = self.max_defective or self.max_adjacent is not None or loss is not None
        object.__setattr__(self, "pass_fail", bool(self.pass_fail or any_set))

    def at_risk(self, risk: float | None) -> Self:
        return self if risk is None else replace(self, risk=risk)

    def _check_count(self, name: str) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Integral) or value < 0:
            raise UsageError(f"{name} is {value!r:.60}; give a number of elements, from 0 up.")
        object.__setattr__(self, name, int(value))
