"""Hand an element map over: its files, then its findings."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otadiag.cli.output.measuring import deliver
from otadiag.errors import ExitCode, UsageError

if TYPE_CHECKING:
    from otadiag.characterise.element_map import ElementMap
    from otadiag.events import Run


def deliver_map(
    elements: "ElementMap",
    paths: list[Path],
    html: Path | None,
    run: "Run",
    record: Path | None,
    stop_if_asked: Callable[[], None],
    as_json: bool,
    **keys: Any,
) -> ExitCode:
    """A file that fails stops no other."""
    from otadiag.model.text import printable
    from otadiag.report.elements import Findings
    from otadiag.report.elements_page import render_elements
    from otadiag.report.findings import Section
    from otadiag.station.attempt import ended_by
    from otadiag.storage.element_file import save_elements
    from otadiag.storage.outputs import HTML_REPORT, save_output

    saved, failure = [], None
    for path in [*paths, html] if html else paths:
        try:
            if path is html:
                save_output(path, HTML_REPORT, render_elements(elements).encode())
            else:
                save_elements(elements, path)
        except UsageError as error:
            failure = failure or error
        else:
            saved.append(path)
    found = Findings(elements)
    return deliver(
        ended_by(failure, run) if failure and not (run.ended and run.ended.error) else run,
        record,
        stop_if_asked,
        as_json,
        sections=[*found.sections(), Section("Saved", [printable(path) for path in saved])],
        last_line=found.headline,
        elements=found.summary(),
        files=[str(path) for path in saved],
        **keys,
    )
