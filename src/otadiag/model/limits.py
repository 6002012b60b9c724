"""What a unit must meet."""

from dataclasses import dataclass

from otadiag.errors import UsageError
from otadiag.model.arrays import is_between

WEAK_RESPONSE = 0.5
"""A working element with less of its expected swing gets a warning."""

RESPONSE_RANGE = (0.05, 0.8)  # coupling alone moves a response by more than lies outside
PHASE_ERROR_RANGE = (10.0, 180.0)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """An element is defective with less than `min_response` of its expected swing, or with a swing
    turned by more than `max_phase_error` degrees."""

    min_response: float = 0.2
    max_phase_error: float = 60.0

    def __post_init__(self) -> None:
        for name, (least, most), unit in (
            ("min_response", RESPONSE_RANGE, "a fraction"),
            ("max_phase_error", PHASE_ERROR_RANGE, "degrees"),
        ):
            value = getattr(self, name)
            if not is_between(value, least, most):
                raise UsageError(f"{name} is {value!r}; give {unit} from {least:g} to {most:g}.")
            object.__setattr__(self, name, float(value))
