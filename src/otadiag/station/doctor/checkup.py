"""What the doctor found, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from otadiag.errors import ExitCode, OtadiagError
from otadiag.model.text import counted
from otadiag.model.version import __version__

FORMAT = 1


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

    @property
    def conclusion(self) -> str:
        bench = "The simulated bench" if self.simulated else "The bench"
        if not self.fit:
            return f"{bench} is NOT FIT to measure. Fix: {', '.join(self.names(Status.FAILED))}."
        warnings = len(self.names(Status.WARNING))
        caveat = f", with {counted(warnings, 'warning')}" if warnings else ""
        return f"{bench} is fit to measure{caveat}."

    def summary(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            "fit": self.fit,
            "exit_code": int(self.exit_code),
            "error": None if self.fit else self.conclusion,
            "simulated": self.simulated,
            "steps": [
                {
                    "name": step.name,
                    "status": str(step.status),
                    "finding": step.finding,
                    "mend": step.mend,
                    "figures": dict(step.figures),
                }
                for step in self.steps
            ],
            "version": __version__,
        }
