"""What `characterise`, `codebook` and `apply` share: runs that end in files, not in a verdict."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from otadiag.cli.flags.paths import check_outputs
from otadiag.errors import ExitCode, UsageError

if TYPE_CHECKING:
    from otadiag.events import Run
    from otadiag.report.findings import Section


def check_result_file(
    path: Path, kind: str, is_of_kind: Callable[[Path], bool], others: Mapping[str, Path | None]
) -> None:
    """An existing file is replaced only by one of its own kind."""
    if not os.path.lexists(path):
        check_outputs({"--out": path}, others)
    elif not (path.is_file() and is_of_kind(path)):
        raise UsageError(f"--out would overwrite {path}, which is not {kind}. Give another name.")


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
