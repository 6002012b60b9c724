"""What the middle of the page shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from secrets import token_hex

from otadiag.events import Run
from otadiag.model.panel import Element
from otadiag.model.result import Result
from otadiag.model.text import paragraph, serial_text
from otadiag.report.findings import Outcome, Section, cost_of, element_sections, reason_sections
from otadiag.report.progress import Notes
from otadiag.report.summary import error_of
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.line import Tested
from otadiag.station.doctor.checkup import Step


@dataclass(frozen=True, eq=False)
class Stage:
    outcome: Outcome
    unit: str = ""
    aside: str = ""
    message: str = ""
    """What to do about it."""
    sections: Sequence[Section] = ()
    entry: Entry | None = None
    result: Result | None = None
    steps: Sequence[Step] = ()
    notes: Notes | None = None
    """Of a run under way."""

    @property
    def to_repair(self) -> list[Element]:
        return sorted(self.result.defective + self.result.suspects) if self.result else []


@dataclass(frozen=True)
class Question:
    text: str
    key: str = field(default_factory=lambda: token_hex(8))
    """An answer names it, so that one from an outdated tab confirms nothing else."""


READY = Stage(Outcome("READY", "none", "Mount a unit, then scan its serial number."))


def of_test(tested: Tested, recalled: bool = False) -> Stage:
    """A recalled verdict is grey, so that it does not pass for the mounted unit's."""
    entry, result = tested.entry, None if tested.entry.void else tested.run.result
    found = (
        [*element_sections(result), *tested.sections, *reason_sections(result)] if result else []
    )
    aside = "from the history" if recalled else cost_of(tested.run)
    return Stage(
        replace(tested.outcome, tone="none") if recalled else tested.outcome,
        unit=serial_text(entry.serial),
        aside=f"Test {entry.number}, {aside}",
        message=problem_of(tested.run),
        sections=found,
        entry=entry,
        result=result,
    )


def not_tested(serial: str, detail: str, message: str = "") -> Stage:
    return Stage(Outcome("NOT TESTED", "doubt", detail), serial_text(serial), message=message)


def problem_of(run: Run) -> str:
    return paragraph(error_of(run) or "")
