"""`otadiag benchmark`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from otadiag.benchmark.study import Study
    from otadiag.benchmark.trial import Outcome, Trial

MAX_TRIALS = 10_000


def benchmark(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[STUDY]...",
            help="snr, antennas, channel-error, size, blocks, shapes, large or risk. By default, "
            "all but risk.",
        ),
    ] = None,
    trials: Annotated[
        int | None,
        Option(min=1, max=MAX_TRIALS, metavar="N", help="Units at each point of a study."),
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seeds every unit and method.")] = 0,
    out: Annotated[
        Path, Option(metavar="FOLDER", help="Where the tables, CSV files and plots go.")
    ] = Path("benchmark"),
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Processes. By default, one for each core.")
    ] = None,
    only: Annotated[
        int | None,
        Option(min=0, metavar="CASE", help="Run one numbered case of a study, and write no file."),
    ] = None,
) -> None:
    """Compare the methods on simulated units."""
    from otadiag.benchmark import files, tables
    from otadiag.benchmark.catalogue import studies_named
    from otadiag.benchmark.workers import available_cores
    from otadiag.errors import UsageError
    from otadiag.model.text import printable
    from otadiag.report.console import make_console

    studies, jobs = studies_named(names or []), jobs or available_cores()
    console, log = make_console(), make_console(stderr=True)
    if only is not None:
        if len(studies) != 1:
            raise UsageError("--only needs one study, as in: otadiag benchmark risk --only 17")
        outcomes = _run(studies[0], studies[0].trials_of_case(seed, only), jobs)
        console.print("\n\n".join(map(tables.describe, outcomes)), soft_wrap=True)
        return

    files.prepare(out, studies)
    if any(study.is_plotted for study in studies) and not files.can_plot():
        log.print("There will be no plots without matplotlib: pip install matplotlib")
    for study in studies:
        outcomes = _run(study, study.trials(seed, trials), jobs)
        files.write_results(out, study, outcomes, seed)
        console.print(
            f"## {study.name}\n\n{tables.markdown(study, outcomes, seed)}", soft_wrap=True
        )
    log.print(f"The results are in {printable(str(out))}")


def _run(study: "Study", trials: "list[Trial]", jobs: int) -> "list[Outcome]":
    from rich.progress import MofNCompleteColumn, Progress

    from otadiag.benchmark.workers import run_trials
    from otadiag.report.console import make_console

    log, began = make_console(stderr=True), time.monotonic()
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    if not log.is_terminal:
        log.print(f"{study.name}: running {len(trials)} trials")
    with Progress(*columns, console=log, transient=True, disable=not log.is_terminal) as progress:
        bar = progress.add_task(study.name, total=len(trials))
        outcomes = run_trials(trials, jobs, lambda: progress.advance(bar))
    log.print(f"{study.name}: {len(trials)} trials took {time.monotonic() - began:.0f} s")
    return outcomes
