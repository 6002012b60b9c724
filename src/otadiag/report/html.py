"""A run as one page that needs no network and no script, and prints well."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from otadiag.events import Run
from otadiag.model.arrays import Integer
from otadiag.model.result import Result
from otadiag.model.text import counted, duration, paragraph, percent, printable, serial_text
from otadiag.report import facts, pictures, timeline
from otadiag.report.evidence import RAMP, UNKNOWN, evidence_of
from otadiag.report.findings import (
    Outcome,
    Section,
    cost_of,
    element_sections,
    outcome_of,
    reason_sections,
    verdict_of,
)
from otadiag.report.marks import MEANINGS, Mark, marks_in, marks_of
from otadiag.report.summary import error_of

MOST_LISTED = 1000  # slots, or places in a section; the record has the rest
MOST_RETRIES = 50
MOST_NOTEBOOK_LINES = 10


def render_html(
    run: Run,
    extra: Iterable[Section] = (),
    outcome: Outcome | None = None,
    template: str = "report.html",
    **more: object,
) -> str:
    """`outcome` replaces the run's own headline. A `template` may add `more` to the page."""
    started, result = run.started, run.result
    error = error_of(run)
    return render(
        template,
        run=run,
        steps=timeline.steps(run.slots, started.channels.measures_phase),
        panel=started.panel,
        outcome=outcome or outcome_of(run),
        serial=started.dut and serial_text(started.dut),
        began=facts.timestamp(started.time),
        method=printable(result.method if result else started.method or started.command),
        cost=cost_of(run),
        reasons=reason_sections(result) if result else [],
        error=error and paragraph(error),
        sections=[*(element_sections(result) if result else []), *extra],
        maps=result and maps_of(result),
        bench=_bench(run),
        **more,
    )


def render_for_notebook(result: Result) -> str:
    return render(
        "notebook.html",
        panel=result.panel,
        outcome=verdict_of(result),
        simulated=result.simulated,
        maps=maps_of(result),
        sections=[*element_sections(result), *reason_sections(result)],
        most_lines=MOST_NOTEBOOK_LINES,
    )


def maps_of(result: Result) -> dict[str, object]:
    return drawn_marks(marks_of(result)) | {
        "evidence": [
            (shown, pictures.heat_image(shown.concern), bool(np.isnan(shown.values).any()))
            for shown in evidence_of(result)
        ],
    }


def drawn_marks(marks: Integer, meanings: Mapping[Mark, str] = MEANINGS) -> dict[str, object]:
    present = marks_in(marks)
    return {
        "layers": [pictures.layer(mark, marks == mark) for mark in present],
        "legend": [
            (pictures.layer(mark, np.ones((1, 1), bool)), meanings[mark]) for mark in present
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


def render(template: str, /, **values: object) -> str:
    return templates().get_template(template).render(values)


@cache
def templates(*packages: str) -> Environment:
    """The reports' templates, and those of other `packages` that build on them."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in ("otadiag.report", *packages)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printable=printable,
        paragraph=paragraph,
        duration=duration,
        percent=percent,
        serial=serial_text,
        counted=counted,
    )
    environment.globals.update(
        pictures=pictures,
        timeline=timeline,
        RAMP=RAMP,
        UNKNOWN=UNKNOWN,
        MOST_LISTED=MOST_LISTED,
        MOST_RETRIES=MOST_RETRIES,
    )
    return environment
