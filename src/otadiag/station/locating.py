"""Pointing elements out on the board itself, by switching them on alone."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from otadiag.errors import BenchError, UsageError
from otadiag.events import Slot
from otadiag.model.arrays import Mask, Pattern
from otadiag.model.devices import Surface
from otadiag.model.panel import Element, Panel
from otadiag.model.plan import Plan, Request
from otadiag.model.text import quoted
from otadiag.session.orchestrator import Orchestrator
from otadiag.station.one_sided import off_and_on, surface_alone
from otadiag.storage.record import read_record

_ELEMENT = re.compile(r"\(?\s*([0-9]{1,9})\s*,\s*([0-9]{1,9})\s*\)?,?")


@dataclass(frozen=True)
class Targets:
    elements: list[Element]
    suspects: list[Element]
    """Those of them that a record only doubts."""


def targets_of(words: Sequence[str], panel: Panel) -> Targets:
    """From `COLUMN,ROW` words, or from the path of one record."""
    matches = [_ELEMENT.fullmatch(word.strip()) for word in words]
    if len(words) == 1 and not matches[0] and _is_file(words[0]):
        return _recorded(Path(words[0]), panel)
    for word, match in zip(words, matches, strict=True):
        if not match:
            raise UsageError(
                f"{quoted(word)} is neither COLUMN,ROW nor the only record given. Write elements "
                "like 7,3 with no space inside, or give the path of one record that exists."
            )
    elements = sorted({(int(match[1]), int(match[2])) for match in matches if match})
    panel.mask(elements)  # refuses those off the panel
    return Targets(elements, [])


def states_shown(panel: Panel, state: int | None) -> tuple[int, int]:
    """That of the chosen elements, which is `state` or else on, and that of the others."""
    off, on = off_and_on(panel)
    if state is None:
        return on, off
    if not 0 <= state < len(panel.reflections):
        raise UsageError(
            f"--state is {quoted(state)}; give a state from 0 to {len(panel.reflections) - 1}."
        )
    return state, on if state == off else off


def light_up(
    panel: Panel,
    surface: Surface,
    lit: Mask,
    *,
    blink: bool,
    carry_on: Callable[[], bool],
    state: int | None = None,
) -> None:
    """Hold or blink `lit` while `carry_on()`, which waits one beat, is true. Ends all off."""
    chosen, others = states_shown(panel, state)
    shown, between = np.where(lit, chosen, others), np.full(panel.shape, others)
    dark = np.full(panel.shape, off_and_on(panel)[0])
    going = True

    def beats() -> Plan[None]:
        # A held pattern is sent again too, in case the board has restarted.
        for pattern in cycle([shown, between] if blink else [shown]):
            yield Request(pattern, "locate")
            if not going:
                return

    def wait(event: object) -> None:
        nonlocal going
        going = not isinstance(event, Slot) or carry_on()

    bench = surface_alone(panel, surface)
    try:
        Orchestrator(bench, wait).run(beats())
    except KeyboardInterrupt:
        with suppress(BenchError):
            Orchestrator(bench).run(_once(dark))
        raise
    Orchestrator(bench).run(_once(dark))


def _once(pattern: Pattern) -> Plan[None]:
    yield Request(pattern, "locate")


def _is_file(word: str) -> bool:
    with suppress(OSError):
        return Path(word).is_file()
    return False


def _recorded(path: Path, panel: Panel) -> Targets:
    result = read_record(path).result
    if result is None:
        raise UsageError(f"The record {path} has no verdict. Give the record of a whole diagnosis.")
    if result.panel.shape != panel.shape:
        raise UsageError(
            f"The record is of a {result.panel.columns}x{result.panel.rows} panel, but this "
            f"bench's is {panel.columns}x{panel.rows}. Give the bench that made it, with --bench."
        )
    return Targets(sorted(result.defective + result.suspects), result.suspects)
