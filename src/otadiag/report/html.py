"""A run as one page that needs no network and no script, and prints well."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from otadiag.model.result import Result
from otadiag.model.run import Run
from otadiag.model.text import duration, paragraph, printable, serial_text
from otadiag.report import facts, pictures, timeline
from otadiag.report.evidence import RAMP, UNKNOWN, evidence_of
from otadiag.report.findings import Section, cost_of, element_sections, outcome_of, reason_sections
from otadiag.report.marks import MEANINGS, marks_in, marks_of
from otadiag.report.summary import error_of

MOST_LISTED = 1000  # slots, or places in a section; the record has the rest
MOST_RETRIES = 50


def render_html(run: Run, extra: Iterable[Section] = ()) -> str:
    started, result = run.started, run.result
    error = error_of(run)
    return _template().render(
        run=run,
        steps=timeline.steps(run.slots, started.channels.measures_phase),
        panel=started.panel,
        outcome=outcome_of(run),
        serial=started.dut and serial_text(started.dut),
        began=facts.timestamp(started.time),
        method=printable(result.method if result else started.method or started.command),
        cost=cost_of(run),
        reasons=reason_sections(result) if result else [],
        error=error and paragraph(error),
        sections=[*(element_sections(result) if result else []), *extra],
        maps=result and _maps(result),
        bench=_bench(run),
    )


def _maps(result: Result) -> dict[str, object]:
    marks = marks_of(result)
    present = marks_in(marks)
    return {
        "layers": [pictures.layer(mark, marks == mark) for mark in present],
        "legend": [
            (pictures.layer(mark, np.ones((1, 1), bool)), MEANINGS[mark]) for mark in present
        ],
        "evidence": [
            (shown, pictures.heat_image(shown.concern), bool(np.isnan(shown.values).any()))
            for shown in evidence_of(result)
        ],
    }


def _bench(run: Run) -> dict[str, dict[str, str]]:
    started = run.started
    tables = {
        printable(role).capitalize(): facts.instrument_facts(identity)
        for role, identity in started.instruments.items()
    }
    tables["Settings"] = facts.settings_facts(started)
    if started.calibration:
        tables["Calibration"] = facts.calibration_facts(started.calibration)
    elif started.panel and started.command == "diagnose":
        tables["Calibration"] = {"Made from": "none was used"}
    return tables


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("otadiag.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(printable=printable, duration=duration)
    environment.globals.update(
        pictures=pictures,
        timeline=timeline,
        RAMP=RAMP,
        UNKNOWN=UNKNOWN,
        MOST_LISTED=MOST_LISTED,
        MOST_RETRIES=MOST_RETRIES,
    )
    return environment.get_template("report.html")
