"""Elements in a technician's words: the areas that they fill, and the parts that they share."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from otadiag.model.panel import Element, WiringGroup
    from otadiag.model.result import Result

Span = tuple[int, int]

LEAST_CONFIRMED = 0.75  # of a wiring group, if the rest of it is suspect


def place(columns: Span, rows: Span) -> str:
    """Such as "column 7, rows 1 to 8"."""
    return ", ".join(
        f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"
        for noun, (first, last) in (("column", columns), ("row", rows))
    )


def areas(elements: Iterable[Element]) -> list[tuple[Span, Span]]:
    """(columns, rows) of rectangles that hold each of the elements once, and no others."""
    ordered = sorted(set(elements))
    upright = _strips(ordered)
    flat = [(columns, rows) for rows, columns in _strips(sorted((r, c) for c, r in ordered))]
    return sorted(flat if len(flat) < len(upright) else upright)


def _strips(ordered: list[Element]) -> list[tuple[Span, Span]]:
    """Each column's unbroken runs, kept whole, and joined to equal runs beside them."""
    columns_with: dict[Span, list[int]] = {}
    for column, elements in groupby(ordered, key=lambda element: element[0]):
        for rows in _runs([row for _, row in elements]):
            columns_with.setdefault(rows, []).append(column)
    return [(span, rows) for rows, columns in columns_with.items() for span in _runs(columns)]


def _runs(rising: list[int]) -> list[Span]:
    present = set(rising)
    firsts = (number for number in rising if number - 1 not in present)
    lasts = (number for number in rising if number + 1 not in present)
    return list(zip(firsts, lasts, strict=True))


def places(elements: Iterable[Element]) -> list[str]:
    return [place(columns, rows) for columns, rows in areas(elements)]


def repair_hints(result: Result) -> list[str]:
    """A line for each wiring group that failed as a whole, unless a larger one explains it."""
    defective = set(result.defective)
    silent = defective | set(result.suspects)
    failed = [
        (group, members)
        for group in result.panel.wiring
        if (members := set(group.elements)) <= silent
        and len(members & defective) >= LEAST_CONFIRMED * len(members)
    ]
    return [
        _hint(group, len(members - defective))
        for group, members in failed
        if not any(members < others for _, others in failed)
    ]


def _hint(group: WiringGroup, suspects: int) -> str:
    name = f" ({group.name})" if group.name else ""
    doubt = f", with {suspects} of them only suspect" if suspects else ""
    return f"{place(group.columns, group.rows)}: all on one {group.kind}{name}{doubt}"
