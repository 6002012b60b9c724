"""Kinds of value that several sections of the bench file share."""

import re
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, InstanceOf

from otadiag.config.node import Node
from otadiag.errors import UsageError
from otadiag.model import units
from otadiag.model.panel import Panel
from otadiag.model.sizes import MAX_ANTENNAS
from otadiag.model.text import quoted, shortened
from otadiag.plugin import Settings

MAX_DISTANCE = 10e3  # metres


def _span(written: object) -> tuple[int, int]:
    pattern = r"([0-9]{1,6})(?:\s*(?:-|to|\.\.|:)\s*([0-9]{1,6}))?"
    if match := re.fullmatch(pattern, units.plain(written)):
        first, last = int(match[1]), int(match[2] or match[1])
        if 1 <= first <= last:
            return first, last
    raise UsageError(f"can't read {quoted(written)}; count from 1, and write it like 7 or 3-6")


def read_block(written: object) -> tuple[int, int]:
    if size := re.fullmatch(r"([1-9][0-9]{0,5})\s*[x×]\s*([1-9][0-9]{0,5})", units.plain(written)):
        return int(size[1]), int(size[2])
    raise UsageError(f"can't read {quoted(written)}; give columns by rows, like 1x8")


def _in_front(position: tuple[float, float, float]) -> tuple[float, float, float]:
    if position[2] <= 0 or max(map(abs, position)) > MAX_DISTANCE:
        raise UsageError("put the antenna in front of the panel, with z above 0, and within 10 km")
    return position


def _fraction(written: object) -> float:
    value = units.parse(units.FRACTION, written)
    if not 0 <= value <= 1:
        raise UsageError(f"{shortened(written)} is not a fraction; give 0 to 1, or 0% to 100%")
    return value


Part = InstanceOf[Node]
"""A setting with several forms, left for its own reader."""
Angle = Annotated[float, BeforeValidator(partial(units.parse, units.ANGLE))]
Fraction = Annotated[float, BeforeValidator(_fraction)]
Distance = Annotated[float, BeforeValidator(partial(units.parse, units.LENGTH.needing_unit()))]
Position = Annotated[tuple[Distance, Distance, Distance], AfterValidator(_in_front)]
Positions = Annotated[tuple[Position, ...], Field(min_length=1, max_length=MAX_ANTENNAS)]
Span = Annotated[tuple[int, int], BeforeValidator(_span)]


class Region(Settings):
    """A rectangle of elements. A side that is not given spans the panel."""

    columns: Span | None = Field(None, validation_alias=AliasChoices("columns", "column"))
    rows: Span | None = Field(None, validation_alias=AliasChoices("rows", "row"))

    def spans(self, panel: Panel) -> tuple[tuple[int, int], tuple[int, int]]:
        columns, rows = self.columns or (1, panel.columns), self.rows or (1, panel.rows)
        panel.mask([(columns[1], rows[1])])  # refuses a corner that is off the panel
        return columns, rows
