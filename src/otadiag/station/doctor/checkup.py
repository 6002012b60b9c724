"""What the doctor found, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from otadiag.errors import ExitCode, OtadiagError


class Status(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Step:
    name: str
    status: Status
    finding: str
    mend: str | None = None
    figures: Mapping[str, object] = field(default_factory=dict)
    blame: ExitCode = ExitCode.BENCH
    """If it failed: whether the bench is wrong, or a file or the command."""

    @classmethod
    def failure(cls, name: str, error: OtadiagError) -> Self:
        """An error's message holds its own mend."""
        return cls(name, Status.FAILED, str(error), blame=error.exit_code)


@dataclass(frozen=True)
class Checkup:
    steps: tuple[Step, ...]
    simulated: bool

    def names(self, status: Status) -> list[str]:
        return [step.name for step in self.steps if step.status == status]

    @property
    def fit(self) -> bool:
        return not self.names(Status.FAILED)

    @property
    def exit_code(self) -> ExitCode:
        blames = (step.blame for step in self.steps if step.status == Status.FAILED)
        return min(blames, default=ExitCode.HEALTHY)
