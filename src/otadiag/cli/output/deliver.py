"""Hand a run over: its files, then its text or JSON, then its errors and exit code."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from rich.text import Text

from otadiag.cli.messages import say_error, trace_if_bug
from otadiag.errors import ExitCode, Stopped, explain
from otadiag.events import Run
from otadiag.model.text import printable
from otadiag.report.console import make_console
from otadiag.report.findings import Outcome, Section
from otadiag.report.junit import render_junit
from otadiag.report.summary import error_of, exit_code_of, summarise, to_json
from otadiag.report.terminal import print_run
from otadiag.storage.outputs import HTML_REPORT, JUNIT_REPORT, Kind, save_output


class Delivery:
    """`extra` is what the command has to add to the run's own findings. `outcome` overrules it."""

    def __init__(
        self,
        run: Run,
        record: Path | None,
        stop_if_asked: Callable[[], None] = lambda: None,
        extra: Sequence[Section] = (),
        outcome: Outcome | None = None,
    ) -> None:
        self._run, self._extra, self._stop_if_asked = run, extra, stop_if_asked
        self._outcome = outcome
        self._files: dict[str, Path] = {}
        self.name_file("Record", record)
        self.exit_code = exit_code_of(run)
        error = error_of(run)
        self._problems = [(self.exit_code, error)] if error else []

    def name_file(self, name: str, path: Path | None) -> None:
        if path and os.path.lexists(path):
            self._files[name] = path

    def write_reports(self, html: Path | None = None, junit: Path | None = None) -> None:
        """One that fails stops no other, and the verdict still stands. Only exit 0 is lost."""
        if html:
            self._write("Report", html, HTML_REPORT, self._page)
        if junit:
            self._write(
                "JUnit", junit, JUNIT_REPORT, lambda: render_junit(self._run, self._outcome)
            )

    def show(self, as_json: bool, **extra_keys: object) -> None:
        if as_json:
            self.print_json(**extra_keys)
            return
        self.print_files()
        # A unit that has a name always gets its outcome, or the last unit's could pass for it.
        if self._run.started.panel or self._run.started.dut:
            print_run(make_console(), self._run, self._extra, self._outcome)

    def print_json(self, **extra_keys: object) -> None:
        self._note_stop()
        error = " ".join(message for _, message in self._problems) or None
        summary = summarise(self._run, self._files.get("Record"))
        summary.update(exit_code=int(self.exit_code), error=error, **extra_keys)
        print(to_json(summary), flush=True)

    def print_files(self) -> None:
        for name, path in self._files.items():
            make_console().print(Text(f"{name}: {printable(path)}", "dim"), soft_wrap=True)

    def finish(self) -> ExitCode:
        self._note_stop()
        for problem in self._problems:
            say_error(*problem)
        return self.exit_code

    def _note_stop(self) -> None:
        """A stop that comes this late sets the exit code, but spoils no file."""
        try:
            self._stop_if_asked()
        except Stopped as stop:
            if self.exit_code != stop.exit_code:
                self.exit_code = stop.exit_code
                self._problems.append(explain(stop))

    def _page(self) -> str:
        from otadiag.report.html import render_html

        return render_html(self._run, self._extra, self._outcome)

    def _write(self, name: str, path: Path, kind: Kind, render: Callable[[], str]) -> None:
        # A failed run writes its report too, or CI would take the last unit's for this one's.
        kind = replace(kind, keeps_earlier=bool(error_of(self._run)))
        try:
            save_output(path, kind, render().encode())
        except Exception as failure:
            trace_if_bug(failure)
            code, message = explain(failure)
            self._problems.append((code, f"The report {path} was not written. {message}"))
            if self.exit_code == ExitCode.HEALTHY or code == ExitCode.BUG:
                self.exit_code = code
        else:
            self._files[name] = path
