"""Hand a run over: its files, then its text or JSON, then its exit code."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from otadiag.cli.entry import say_error, trace_if_bug
from otadiag.errors import ExitCode, explain
from otadiag.report.console import make_console
from otadiag.report.findings import Section
from otadiag.report.summary import error_of, exit_code_of, summarise, to_json
from otadiag.report.terminal import print_run
from otadiag.run import Run
from otadiag.storage.files import write_atomically


def deliver(
    run: Run,
    record: Path | None,
    *,
    json: bool = False,
    html: Path | None = None,
    junit: Path | None = None,
    extra_keys: Mapping[str, object] | None = None,
    extra_sections: Iterable[Section] = (),
) -> ExitCode:
    """A report that fails stops no other, and the verdict is still shown. Only exit 0 is lost."""
    files = {"Record": record} if record and os.path.lexists(record) else {}
    code, error = exit_code_of(run), error_of(run)
    problems = [(code, error)] if error else []
    reports: dict[str, tuple[Path | None, Callable[[Run], str]]] = {
        "Report": (html, _html),
        "JUnit": (junit, _junit),
    }
    for name, (path, render) in reports.items():
        if path is None:
            continue
        try:
            write_atomically(path, render(run).encode())
            files[name] = path
        except Exception as failure:
            trace_if_bug(failure)
            its_code, message = explain(failure)
            problems.append((its_code, f"The report {path} was not written. {message}"))
            if code == ExitCode.HEALTHY or its_code == ExitCode.BUG:
                code = its_code

    if json:
        error = " ".join(message for _, message in problems) or None
        outcome = {"exit_code": int(code), "error": error, **(extra_keys or {})}
        print(to_json(summarise(run, files.get("Record")) | outcome), flush=True)
    elif run.started.panel:  # otherwise nothing was measured, and the error says it all
        print_run(make_console(), run, files, extra_sections)
    for problem in problems:
        say_error(*problem)
    return code


def _html(run: Run) -> str:
    from otadiag.report.html import render_html

    return render_html(run)


def _junit(run: Run) -> str:
    from otadiag.report.junit import render_junit

    return render_junit(run)
