"""otadiag compare"""

from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.paths import check_outputs
from otadiag.cli.output.measuring import deliver_unmeasured

Before = Annotated[Path, typer.Argument(metavar="A", help="A record, or an element map's .npz.")]
After = Annotated[Path, typer.Argument(metavar="B", help="Another, such as one after a repair.")]


def compare(a: Before, b: After, json: options.Json = False, html: options.Html = None) -> None:
    """Show what changed between two measurements."""
    from otadiag.report import changes as words
    from otadiag.report.console import make_console
    from otadiag.report.terminal import beside, width_of
    from otadiag.station import comparing

    check_outputs({"A": a, "B": b}, html=html)
    changes = comparing.compare(a, b)
    if html:
        words.save_changes(changes, html)
    if not json:
        console = make_console()
        panel_map, key = words.draw_changes(changes, width_of(console))
        console.print(beside(console, panel_map, [key, ""]))
    keys = {
        "changes": words.summarise_changes(changes),
        "simulated": changes.simulated,
        "files": [str(html)] if html else [],
    }
    deliver_unmeasured(json, words.sections_of(changes), words.headline(changes), keys)
