"""An element order, as `otadiag wiring` shows it."""

from colorsys import hsv_to_rgb

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text

from otadiag.characterise.placing import ElementOrder
from otadiag.cli.output.measuring import print_sections
from otadiag.errors import ExitCode
from otadiag.model.devices import Bench
from otadiag.model.order import control_of
from otadiag.model.panel import elements_of
from otadiag.model.text import counted, printable, some_of
from otadiag.model.version import __version__
from otadiag.report.console import make_console
from otadiag.report.findings import Section
from otadiag.report.hints import places
from otadiag.report.summary import FORMAT

_ARROWS = {(0, 1): ">", (0, -1): "<", (1, 0): "v", (-1, 0): "^"}
_KEY = "Each arrow points to the next control's element.  S first   * a jump   ? not placed"


def show_order(order: ElementOrder, bench: Bench) -> None:
    console, table, columns = make_console(), order.table, bench.panel.columns
    console.print("The path of the controls, seen from the front:\n")
    for row, indices in enumerate(table):
        line = Text(f"{row + 1:3} ")
        for column, index in enumerate(indices):
            colour = Color.from_rgb(
                *(255 * v for v in hsv_to_rgb(0.8 * index / table.size, 0.6, 0.9))
            )
            onto = order.places.flat[index + 1] if index + 1 < table.size else -1
            step = onto // columns - row, onto % columns - column
            mark = (
                "?" if index < 0 else "S" if index == 0 else _ARROWS.get(step) if onto >= 0 else ""
            )
            line.append(
                f"{mark or '*':{1 + (2 * columns < console.width - 4)}}", Style(color=colour)
            )
        console.print(line, soft_wrap=True)
    console.print(f"{_KEY}\n")

    def controls(elements: list[tuple[int, int]]) -> str:
        return printable(
            some_of([str(control_of(bench.surface, columns, e)) for e in elements], "; ")
        )

    unplaced, silent = elements_of(order.places < 0), [e for e in order.silent if e in order]
    populated = [order[e] for e in silent if order[e] not in bench.panel.unpopulated]
    sections = [Section("Order", [order.description or "No regular order fits."])]
    if populated:
        sections.append(Section("No response, so placed by the others", places(populated)))
    if len(order) and unplaced:
        lines = [
            controls(unplaced),
            f"They drive, in some order: {some_of(places(elements_of(table < 0)), '; ')}.",
        ]
        sections.append(
            Section(
                "Not placed", [*lines, "Repair them or mount another unit, and run this again."]
            )
        )
    elif unplaced:
        advice = "Put the antenna nearer to the panel's axis, damp the echoes, or raise the power."
        sections = [
            Section(
                "Why",
                [
                    "The phases are too rough, or a whole edge of the panel does not respond.",
                    advice,
                ],
            )
        ]
    last = f"Placed {len(order):,} of {table.size:,} elements, in {counted(order.slots, 'slot')}."
    print_sections(sections, last + " (simulated)" * _is_simulated(bench))


def summary(order: ElementOrder, bench: Bench) -> dict[str, object]:
    is_whole = len(order) == bench.panel.size
    return {
        "format": FORMAT,
        "exit_code": int(ExitCode.HEALTHY if is_whole else ExitCode.INCONCLUSIVE),
        "error": None,
        "simulated": _is_simulated(bench),
        "slots": order.slots,
        "description": order.description,
        "element_order": np.where(order.table < 0, None, order.table).tolist(),  # type: ignore[call-overload]
        "silent": [list(element) for element in order.silent],
        "version": __version__,
    }


def _is_simulated(bench: Bench) -> bool:
    return bench.simulated or bool(getattr(bench.receiver, "simulated", False))
