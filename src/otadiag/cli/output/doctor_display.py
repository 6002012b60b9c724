"""A checkup for people and for scripts."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from otadiag.model.text import counted, paragraph
from otadiag.model.version import __version__
from otadiag.station.doctor.checkup import Checkup, Status, Step

FORMAT = 1
STATUS_WIDTH, NAME_WIDTH = 9, 13

_STYLES = {
    Status.OK: "green",
    Status.WARNING: "bold yellow",
    Status.FAILED: "bold red",
    Status.SKIPPED: "dim",
}


def show_step(console: Console, step: Step) -> None:
    word = step.status.upper() if step.status in (Status.WARNING, Status.FAILED) else step.status
    label = Text.assemble(
        (word.ljust(STATUS_WIDTH), _STYLES[step.status]), step.name.ljust(NAME_WIDTH)
    )
    rows = [(label, Text(paragraph(step.finding), "dim" * (step.status == Status.SKIPPED)))]
    if step.mend:
        rows.append((Text(" " * len(label)), Text(f"To fix: {paragraph(step.mend)}", "bold")))
    if not console.is_terminal:
        for row in rows:
            console.print(Text.assemble(*row))
        return
    grid = Table.grid()
    grid.add_column(width=len(label), no_wrap=True)
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*row)
    console.print(grid)


def show_conclusion(console: Console, checkup: Checkup) -> None:
    console.print()
    status = Status.OK if checkup.fit else Status.FAILED
    console.print(Text(conclusion(checkup), f"bold {_STYLES[status]}"))
    if checkup.fit and not checkup.simulated:
        console.print("Radio can't show a mirrored panel: check its corners with `otadiag locate`.")


def conclusion(checkup: Checkup) -> str:
    bench = "The simulated bench" if checkup.simulated else "The bench"
    if not checkup.fit:
        return f"{bench} is NOT FIT to measure. Fix: {', '.join(checkup.names(Status.FAILED))}."
    warnings = len(checkup.names(Status.WARNING))
    caveat = f", with {counted(warnings, 'warning')}" if warnings else ""
    return f"{bench} is fit to measure{caveat}."


def summary(checkup: Checkup) -> dict[str, object]:
    return {
        "format": FORMAT,
        "fit": checkup.fit,
        "exit_code": int(checkup.exit_code),
        "error": None if checkup.fit else conclusion(checkup),
        "simulated": checkup.simulated,
        "steps": [
            {
                "name": step.name,
                "status": str(step.status),
                "finding": step.finding,
                "mend": step.mend,
                "figures": dict(step.figures),
            }
            for step in checkup.steps
        ],
        "version": __version__,
    }
