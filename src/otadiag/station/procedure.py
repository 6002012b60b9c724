"""How each unit is to be tested."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Self

from otadiag.events import Started
from otadiag.model.calibration import Calibration
from otadiag.model.limits import Limits

SEED_BYTES = 6  # which any reader of JSON holds exactly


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

    def for_test(self, name: str) -> Self:
        """With a seed of that test's own. The risk is a chance over the patterns, so a test that
        played another's patterns would not be a second chance to find a fault."""
        digest = sha256(f"{self.seed} {name}".encode()).digest()
        return replace(self, seed=int.from_bytes(digest[:SEED_BYTES]))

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
