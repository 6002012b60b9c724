"""JUnit XML: a defective unit is a failure, and a run that could not judge it is an error."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from otadiag.errors import ExitCode
from otadiag.model.run import Run
from otadiag.model.text import paragraph, printable, serial_text
from otadiag.report.facts import trace_facts
from otadiag.report.findings import Section, byline, element_sections, outcome_of, reason_sections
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


def render_junit(run: Run) -> str:
    started, code = run.started, exit_code_of(run)
    slots, seconds = slots_and_seconds(run)
    time = f"{seconds:.3f}"
    failed = code == ExitCode.DEFECTIVE
    errored = not failed and code != ExitCode.HEALTHY
    counts = {"tests": "1", "failures": str(int(failed)), "errors": str(int(errored)), "time": time}

    suites = Element("testsuites")
    began = f"{started.time:%Y-%m-%dT%H:%M:%S}"
    suite = SubElement(suites, "testsuite", counts | _SUITE, timestamp=began)
    properties = SubElement(suite, "properties")
    for name, value in (
        ("method", started.method or ""),
        ("seed", started.seed),
        ("slots", slots),
        ("simulated", str(started.simulated).lower()),
        ("version", started.version),
        *(limits_of(run) or {}).items(),
        ("gain_loss_db", run.result and run.result.gain_loss_db),
        *trace_facts(started).items(),
    ):
        if value is not None:
            SubElement(properties, "property", name=name, value=printable(value))

    classname = printable(f"otadiag.{started.command}{'.simulated' * started.simulated}")
    unit = serial_text(started.dut) if started.dut else "unit"
    case = SubElement(suite, "testcase", classname=classname, name=unit, time=time)
    outcome, details = str(outcome_of(run)), _details(run)
    if failed:
        SubElement(case, "failure", type="defective", message=outcome).text = details
    elif errored:
        message = paragraph(run.result.reason if run.result else error_of(run))
        kind = _ERROR_TYPES.get(code, "internal")
        SubElement(case, "error", type=kind, message=message).text = details
    SubElement(suite, "system-out").text = details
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
