"""Elements in a technician's words: the areas that they fill, and the parts that they share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from otadiag.panel import Element, WiringGroup
    from otadiag.result import Result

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
    left_over = set(elements)
    found = []
    for left, top in sorted(left_over):
        if (left, top) not in left_over:
            continue
        right, bottom = left, top
        while (left, bottom + 1) in left_over:
            bottom += 1
        rows = range(top, bottom + 1)
        while all((right + 1, row) in left_over for row in rows):
            right += 1
        left_over -= {(column, row) for column in range(left, right + 1) for row in rows}
        found.append(((left, right), (top, bottom)))
    return found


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
