"""How each unit is to be tested."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from otadiag.events import Started
from otadiag.model.calibration import Calibration
from otadiag.model.limits import Limits


@dataclass(frozen=True, kw_only=True)
class Procedure:
    calibration: Calibration | None = None
    method: str = "auto"
    seed: int = 0
    max_slots: int | None = None
    risk: float | None = None
    """In place of the bench file's."""
    meta: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        Limits().at_risk(self.risk)  # a wrong one is refused before any unit is tested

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
