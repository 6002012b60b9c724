"""JUnit XML: a defective unit is a failure, and a run that could not judge it is an error."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from otadiag.errors import ExitCode
from otadiag.events import Run
from otadiag.model.text import paragraph, printable, serial_text
from otadiag.report.facts import trace_facts
from otadiag.report.findings import (
    Outcome,
    Section,
    byline,
    element_sections,
    outcome_of,
    reason_sections,
)
from otadiag.report.summary import error_of, exit_code_of, limits_of, slots_and_seconds

# Ant's schema requires these, and asks for "localhost" where the host is not known, as in a record.
_SUITE = {
    "name": "otadiag",
    "package": "otadiag",
    "id": "0",
    "hostname": "localhost",
    "skipped": "0",
}
_ERROR_TYPES = {
    ExitCode.USAGE: "usage",
    ExitCode.BENCH: "bench",
    ExitCode.INCONCLUSIVE: "inconclusive",
    ExitCode.INTERRUPTED: "stopped",
    ExitCode.TERMINATED: "stopped",
}


@dataclass(frozen=True, kw_only=True)
class Case:
    """One unit. Its text is printable."""

    name: str
    code: ExitCode
    seconds: float
    message: str
    details: str


def render_junit(run: Run, overruled: Outcome | None = None) -> str:
    """A run that was `overruled`, as by a void, says nothing of its unit."""
    started, code = run.started, ExitCode.INCONCLUSIVE if overruled else exit_code_of(run)
    slots, seconds = slots_and_seconds(run)
    facts = [
        ("method", started.method or ""),
        ("seed", started.seed),
        ("slots", slots),
        ("simulated", started.simulated),
        ("version", started.version),
        *(limits_of(run) or {}).items(),
        ("gain_loss_db", run.result and run.result.gain_loss_db),
        *trace_facts(started).items(),
    ]
    why = paragraph(overruled or (run.result.reason if run.result else error_of(run)))
    case = Case(
        name=serial_text(started.dut) if started.dut else "unit",
        code=code,
        seconds=seconds,
        message=str(outcome_of(run)) if code == ExitCode.DEFECTIVE else why,
        details=_details(run),
    )
    classname = printable(f"otadiag.{started.command}{'.simulated' * started.simulated}")
    return render_suite(classname, started.time, facts, [case], case.details)


def render_suite(
    classname: str,
    began: datetime,
    facts: Iterable[tuple[str, object]],
    cases: Sequence[Case],
    output: str | None = None,
) -> str:
    failures = sum(case.code == ExitCode.DEFECTIVE for case in cases)
    counts = {
        "tests": str(len(cases)),
        "failures": str(failures),
        "errors": str(sum(case.code != ExitCode.HEALTHY for case in cases) - failures),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    suites = Element("testsuites")
    suite = SubElement(suites, "testsuite", counts | _SUITE, timestamp=f"{began:%Y-%m-%dT%H:%M:%S}")
    properties = SubElement(suite, "properties")
    for name, value in facts:
        if value is not None:
            text = str(value).lower() if isinstance(value, bool) else printable(value)
            SubElement(properties, "property", name=printable(name), value=text)
    for case in cases:
        time = f"{case.seconds:.3f}"
        element = SubElement(suite, "testcase", classname=classname, name=case.name, time=time)
        if case.code == ExitCode.DEFECTIVE:
            SubElement(
                element, "failure", type="defective", message=case.message
            ).text = case.details
        elif case.code != ExitCode.HEALTHY:
            kind = _ERROR_TYPES.get(case.code, "internal")
            SubElement(element, "error", type=kind, message=case.message).text = case.details
    SubElement(suite, "system-out").text = output
    SubElement(suite, "system-err")
    indent(suites)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(suites, "unicode")}\n'


def _details(run: Run) -> str:
    sections = [*element_sections(run.result), *reason_sections(run.result)] if run.result else []
    if error := error_of(run):
        sections.append(Section("Error", [paragraph(error)]))
    lines = [str(outcome_of(run)), byline(run)]
    for section in sections:
        lines += [section.title, *(f"  {line}" for line in section.lines)]
    return "\n".join(lines)
