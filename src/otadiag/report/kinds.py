"""Each kind of fault in a technician's words. It loads no numpy, as the JSON summary needs it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from otadiag.model.panel import Element
    from otadiag.model.result import FaultKind


class Wording(NamedTuple):
    name: str
    title: str
    check: str


WORDINGS = {
    "stuck": Wording(
        "stuck", "Stuck", "check the diode or switch, its solder joints and its control line"
    ),
    "lost-bit": Wording(
        "lost a bit", "Lost a control bit", "check that bit's line, driver and diode"
    ),
    "faint": Wording(
        "faint",
        "Faint, with too weak a response",
        "check the bias current, the solder and the diode",
    ),
    "reversed": Wording(
        "reversed",
        "Reversed, switching the opposite way",
        "look for a diode fitted backwards, or an inverted control line",
    ),
    "wrong-state": Wording(
        "wrong state",
        "Taking a wrong state or phase",
        "look for a wrong or missing part, swapped control lines or a wrong bias voltage",
    ),
    "bridged": Wording(
        "bridged",
        "Bridged to another element",
        "look for a solder bridge or a damaged cable between their control lines",
    ),
    "intermittent": Wording(
        "intermittent",
        "Intermittent, switching only at times",
        "look for a cracked joint or a loose connector",
    ),
}


def by_kind(faults: Mapping[Element, FaultKind]) -> dict[str, list[Element]]:
    """The kinds that occur, in the order of `WORDINGS`."""
    groups: dict[str, list[Element]] = {kind: [] for kind in WORDINGS}
    for element, kind in faults.items():
        groups[kind].append(element)
    return {kind: elements for kind, elements in groups.items() if elements}
