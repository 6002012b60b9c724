"""How each unit is to be tested."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from otadiag.events import Started
from otadiag.model.calibration import Calibration


@dataclass(frozen=True, kw_only=True)
class Procedure:
    calibration: Calibration | None = None
    method: str = "auto"
    seed: int = 0
    max_slots: int | None = None
    meta: Mapping[str, str] = field(default_factory=dict)

    def request(self, command: str, dut: str | None, simulated: bool) -> Started:
        """What is known of a run before its bench is open."""
        method = self.method if command == "diagnose" else None
        return Started(
            command=command,
            method=method,
            dut=dut,
            seed=self.seed,
            meta=self.meta,
            simulated=simulated,
        )
