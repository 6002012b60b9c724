"""What the commands share whose work ends in figures and files, not in a verdict."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from otadiag.errors import ExitCode

if TYPE_CHECKING:
    from otadiag.events import Run
    from otadiag.report.findings import Section


def print_sections(sections: Sequence[Section], last_line: str = "") -> None:
    from rich.console import Group

    from otadiag.report.console import make_console
    from otadiag.report.terminal import section_lines

    console = make_console()
    if sections:
        console.print(Group(*section_lines(console, sections)))
    if last_line:
        console.print(last_line, style="bold")


def deliver(
    run: Run,
    record: Path | None,
    stop_if_asked: Callable[[], None],
    as_json: bool,
    *,
    sections: Sequence[Section] = (),
    last_line: str = "",
    **keys: object,
) -> ExitCode:
    """`keys` go into the JSON, in place of the text."""
    from otadiag.cli.output.deliver import Delivery

    delivery = Delivery(run, record, stop_if_asked)
    if as_json:
        delivery.print_json(**keys)
    else:
        delivery.print_files()
        print_sections(sections, last_line and last_line + " (simulated)" * run.started.simulated)
    return delivery.finish()


def deliver_unmeasured(
    as_json: bool, sections: Sequence[Section], last_line: str, keys: Mapping[str, object]
) -> ExitCode:
    """For a result that needed no bench. `keys` include `simulated`."""
    from otadiag.report.summary import no_verdict, to_json

    if as_json:
        print(to_json(no_verdict(ExitCode.HEALTHY, None) | dict(keys)))
    else:
        print_sections(sections, last_line + " (simulated)" * bool(keys["simulated"]))
    return ExitCode.HEALTHY
