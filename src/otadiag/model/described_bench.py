"""A bench together with what else its file says."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from otadiag.model.calibration import Calibration
from otadiag.model.devices import Bench
from otadiag.model.limits import Limits


@dataclass(frozen=True, kw_only=True)
class DescribedBench(Bench):
    limits: Limits
    load_calibration: Callable[[], Calibration | None] = field(repr=False, compare=False)

    @cached_property
    def calibration(self) -> Calibration | None:
        """The one that the commands would use. It is read when first asked for."""
        return self.load_calibration()
