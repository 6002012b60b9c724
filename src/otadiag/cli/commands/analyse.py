"""otadiag analyse"""

from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.paths import check_outputs
from otadiag.cli.output.element_map import deliver_map
from otadiag.errors import UsageError

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="One that 'otadiag plan' made.")]


def analyse(
    folder: Folder,
    json: options.Json = False,
    html: options.Html = None,
    junit: options.Junit = None,
) -> None:
    """Judge your script's readings, or plan another round."""
    from otadiag.cli.output.deliver import Delivery
    from otadiag.model.text import printable
    from otadiag.report.file_progress import file_progress
    from otadiag.station.offline import CHARACTERISE, work_out
    from otadiag.storage.element_file import ELEMENT_MAP
    from otadiag.storage.job_folder import JobFolder

    files = JobFolder(folder)
    started = files.settings()
    if junit and started.command == CHARACTERISE:
        raise UsageError("A characterisation has no verdict for --junit. Leave that out.")
    check_outputs({}, html=html, junit=junit)
    with file_progress() as track:
        job = work_out(files, started, track)
    if job.elements:
        maps = files.element_files
        check_outputs({}, *((path, ELEMENT_MAP) for path in maps), html=html)
        code = deliver_map(job.elements, maps, html, job.run, None, lambda: None, json, next=None)
        raise typer.Exit(code)
    delivery = Delivery(job.run, None)
    delivery.write_reports(html, junit)
    if job.next and not json:
        print(printable(job.instruction))
    else:
        delivery.show(json, next=job.next and str(job.next))
    raise typer.Exit(delivery.finish())
