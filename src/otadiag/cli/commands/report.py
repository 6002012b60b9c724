"""otadiag report"""

import os
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.paths import check_outputs

Folders = Annotated[
    list[Path],
    typer.Argument(metavar="FOLDER...", help="Folders of batch or serve.", show_default=False),
]


def report(
    folders: Folders,
    json: options.Json = False,
    html: options.Html = None,
    junit: options.Junit = None,
) -> None:
    """Report a lot's yield and faults, with no bench.

    Exits 0 only if every unit has passed.
    """
    from otadiag.cli.output.batch_display import print_lot
    from otadiag.report.console import make_console
    from otadiag.report.lot import render_lot_html, render_lot_junit
    from otadiag.report.summary import to_json
    from otadiag.station.batch.checks import read_checks
    from otadiag.station.batch.lot import read_lot, summarise_lot
    from otadiag.storage.outputs import HTML_REPORT, JUNIT_REPORT, save_output

    tests = read_lot(folders)
    own_reports = {
        f"the report of test {entry.number} in {folder.path}": folder.file(entry, ".html")
        for folder, entry in tests
    }
    check_outputs(own_reports, html=html, junit=junit)
    lot = summarise_lot(tests, read_checks(folders))
    if html:
        title = ", ".join(dict.fromkeys(folder.resolve().name for folder in folders))
        page = render_lot_html(lot, title, lambda result: _link(Path(result["record"]), html))
        save_output(html, HTML_REPORT, page.encode())
    if junit:
        save_output(junit, JUNIT_REPORT, render_lot_junit(lot).encode())
    if json:
        print(to_json(lot))
    else:
        print_lot(make_console(), [entry for _, entry in tests])
    raise typer.Exit(lot["exit_code"])


def _link(record: Path, page: Path) -> str | None:
    target = record.with_suffix(".html")
    if not target.is_file():  # such as that of a test that was cut off
        return None
    try:
        return quote(os.fsencode(os.path.relpath(target, page.parent).replace(os.sep, "/")))
    except ValueError:  # on another drive
        return target.absolute().as_uri()
