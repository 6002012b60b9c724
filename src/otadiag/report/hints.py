"""Elements in a technician's words: the areas that they fill, and the parts that they share."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING

from otadiag.report.kinds import WORDINGS, by_kind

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
    """The shared parts that failed, then what to check for each kind of fault that they leave."""
    groups = _failed_groups(result)
    suspects = set(result.suspects)
    shared = {element for group in groups for element in group.elements}
    # A stuck group points to its part, but any other kind says more than the group does.
    left = {e: kind for e, kind in result.faults.items() if e not in shared or kind != "stuck"}
    return [
        *(_hint(group, len(suspects.intersection(group.elements))) for group in groups),
        *(f"{WORDINGS[kind].name}: {WORDINGS[kind].check}" for kind in by_kind(left)),
    ]


def shared_parts(result: Result) -> list[str]:
    """Those that failed, each named the same in every unit."""
    return [_hint(group, 0) for group in _failed_groups(result)]


def _failed_groups(result: Result) -> list[WiringGroup]:
    """Each wiring group that failed as a whole, unless a larger one explains it."""
    defective = set(result.defective)
    silent = defective | set(result.suspects)
    unpopulated = set(result.panel.unpopulated)
    failed = [
        (group, members)
        for group in result.panel.wiring
        if (members := set(group.elements) - unpopulated)
        and members <= silent
        and len(members & defective) >= LEAST_CONFIRMED * len(members)
    ]
    return [group for group, members in failed if not any(members < others for _, others in failed)]


def _hint(group: WiringGroup, suspects: int) -> str:
    name = f" ({group.name})" if group.name else ""
    doubt = f", with {suspects} of them only suspect" if suspects else ""
    return f"{place(group.columns, group.rows)}: all on one {group.kind}{name}{doubt}"
