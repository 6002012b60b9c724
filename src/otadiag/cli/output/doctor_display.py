"""A checkup on a terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from otadiag.model.text import paragraph
from otadiag.station.doctor.checkup import Checkup, Status, Step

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
    console.print(Text(checkup.conclusion, f"bold {_STYLES[status]}"))
    if checkup.fit and not checkup.simulated:
        console.print("Radio can't show a mirrored panel: check its corners with `otadiag locate`.")
