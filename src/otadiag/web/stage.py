"""What the middle of the page shows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from secrets import token_hex

from otadiag.errors import ExitCode
from otadiag.events import Run
from otadiag.model.calibration import Calibration
from otadiag.model.result import Result
from otadiag.model.text import counted, duration, paragraph, printable, serial_text, some_of
from otadiag.report.facts import calibration_facts
from otadiag.report.findings import (
    Outcome,
    Section,
    check_line,
    element_sections,
    outcome_of,
    reason_sections,
)
from otadiag.report.hints import places, repair_hints
from otadiag.report.progress import Notes
from otadiag.report.summary import error_of, exit_code_of
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.line import Tested
from otadiag.station.doctor.checkup import Checkup, Status, Step

MOST_IN_GIST = 3  # places or hints, so that the maps still fit on a laptop's screen


@dataclass(frozen=True, eq=False)
class Stage:
    outcome: Outcome
    unit: str = ""
    aside: str = ""
    message: str = ""
    """What to do about it."""
    gist: Sequence[Section] = ()
    """What stands beside the verdict."""
    sections: Sequence[Section] = ()
    entry: Entry | None = None
    result: Result | None = None
    steps: Sequence[Step] = ()
    notes: Notes | None = None
    """Of a run under way."""
    is_under_way: bool = False


@dataclass(frozen=True)
class Question:
    text: str
    key: str = field(default_factory=lambda: token_hex(8))
    """An answer names it, so that one from an outdated tab confirms nothing else."""


READY = Stage(Outcome("READY", "none", "Mount a unit, then scan its serial number."))


def under_way(word: str, detail: str, unit: str = "", notes: Notes | None = None) -> Stage:
    return Stage(Outcome(word, "none", detail), serial_text(unit), notes=notes, is_under_way=True)


def of_test(tested: Tested, recalled: bool = False) -> Stage:
    """A recalled verdict is grey, so that it does not pass for the mounted unit's."""
    entry, result = tested.entry, None if tested.entry.void else tested.run.result
    why, *more = reason_sections(result) if result else [None]
    cost = f"{counted(entry.slots, 'reading')} in {duration(entry.seconds)}"
    return Stage(
        replace(tested.outcome, tone="none") if recalled else tested.outcome,
        unit=serial_text(entry.serial),
        aside=f"Test {entry.number}, {'from the history' if recalled else cost}",
        message=problem_of(tested.run),
        gist=[why, *_gist(result)] if result and why else [],
        sections=[*element_sections(result), *tested.sections, *more] if result else [],
        entry=entry,
        result=result,
    )


def _gist(result: Result) -> list[Section]:
    broken = [check_line(c) for c in result.checks if result.limits.pass_fail and not c.met]
    hints = [printable(hint) for hint in repair_hints(result)]
    if len(hints) > MOST_IN_GIST:
        hints[MOST_IN_GIST - 1 :] = [f"{len(hints) - MOST_IN_GIST + 1} more hints are below."]
    named = {hint.partition(":")[0] for hint in hints}
    others = [place for place in places(result.defective) if place not in named]
    where = [some_of(others, "; ", MOST_IN_GIST)] if others else []
    sections = Section("Limits broken", broken), Section("Repair", [*where, *hints])
    return [section for section in sections if section.lines]


def of_check(checkup: Checkup) -> Stage:
    if checkup.fit:
        doubts = ", ".join(checkup.names(Status.WARNING))
        outcome = Outcome("BENCH FIT", "none", f"with warnings: {doubts}" if doubts else "")
    else:
        failed = ", ".join(checkup.names(Status.FAILED))
        outcome = Outcome("BENCH NOT FIT", "doubt", f"fix: {failed}")
    return Stage(outcome, steps=checkup.steps)


def of_calibration(run: Run, made: Calibration | None) -> Stage:
    sections = []
    if made and exit_code_of(run) == ExitCode.HEALTHY:
        facts = [f"{name}: {value}" for name, value in calibration_facts(made).items()]
        sections = [Section("Later tests use it", facts)]
    outcome = replace(outcome_of(run), tone="none" if sections else "doubt")
    return Stage(outcome, message=problem_of(run), sections=sections)


def of_search(wanted: str, units: int) -> Stage:
    word = counted(units, "UNIT", "UNITS") if units else "NOT FOUND"
    detail = "Choose a test in the history." if units else "This lot has no such serial number."
    return Stage(Outcome(word, "none", detail), serial_text(wanted), "Nothing was tested.")


def not_tested(serial: str, detail: str, message: str = "") -> Stage:
    return Stage(Outcome("NOT TESTED", "doubt", detail), serial_text(serial), message=message)


def problem_of(run: Run) -> str:
    return paragraph(error_of(run) or "")
