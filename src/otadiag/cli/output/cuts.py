"""Hand cuts over: their files, then their plots and figures."""

from collections.abc import Callable
from pathlib import Path

from rich.console import Group

from otadiag.characterise.cuts import Cuts
from otadiag.cli.output.measuring import deliver, deliver_unmeasured
from otadiag.errors import ExitCode, UsageError
from otadiag.events import Run
from otadiag.model.text import printable
from otadiag.report import cuts as words
from otadiag.report.console import make_console
from otadiag.report.cuts_files import save_cuts, save_page
from otadiag.report.findings import Section
from otadiag.report.terminal import section_lines, width_of
from otadiag.report.text_chart import draw_levels
from otadiag.station.attempt import ended_by

MOST_PLOTS, FLOOR_DB = 4, -30


def deliver_cuts(
    cuts: Cuts,
    out: Path | None,
    html: Path | None,
    run: Run | None,
    record: Path | None,
    stop_if_asked: Callable[[], None],
    as_json: bool,
) -> ExitCode:
    """A file that fails stops no other, and a sweep's figures still appear."""
    saved, failure = [], None
    for path, save in ((out, save_cuts), (html, save_page)):
        try:
            if path:
                save(cuts, path)
                saved.append(str(path))
        except UsageError as error:
            failure = failure or error
    if failure and run is None:
        raise failure
    if not as_json:
        _print_cuts(cuts)
    sections = words.remarks(cuts) + [Section("Saved", list(map(printable, saved)))] * bool(saved)
    keys, last_line = words.summarise_cuts(cuts) | {"files": saved}, words.headline(cuts)
    if run is None:
        return deliver_unmeasured(as_json, sections, last_line, keys)
    if failure and not (run.ended and run.ended.error):
        run = ended_by(failure, run)
    return deliver(
        run, record, stop_if_asked, as_json, sections=sections, last_line=last_line, **keys
    )


def _print_cuts(cuts: Cuts) -> None:
    console = make_console()
    for index in range(len(cuts)):
        section = Section(words.title_of(cuts, index), words.figure_lines(cuts, index))
        console.print(Group(*section_lines(console, [section])))
        if len(cuts) <= MOST_PLOTS:
            plot = draw_levels(words.curves(cuts, index), FLOOR_DB, width_of(console))
            console.print(Group(*plot, ""))
    if len(cuts) > MOST_PLOTS:
        console.print(f"With over {MOST_PLOTS} patterns, only --html has the plots.", style="dim")
