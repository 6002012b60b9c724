"""A run's slots, cut down to what a page can hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from otadiag.events import Slot
from otadiag.model.arrays import decibels, power

MOST_PICTURED = 40  # in a run this short, all
SAMPLE_SIZE = 10
CHART_WIDTH, CHART_HEIGHT = 700, 110
CHART_RANGE_DB = 80  # below the loudest reading
TICK_DB = 10


@dataclass(frozen=True)
class Chart:
    """Each reading's level against its slot, as an SVG path."""

    line: str
    top_db: int
    bottom_db: int


class Step(NamedTuple):
    """A slot without its pattern."""

    position: int
    number: int
    seconds: float
    phase: str
    level_db: float


def steps(slots: Iterable[Slot], measures_phase: bool) -> list[Step]:
    """One pass, as a record's slots are decoded each time."""
    return [
        Step(position, slot.number, slot.seconds, slot.phase, _level_db(slot, measures_phase))
        for position, slot in enumerate(slots)
    ]


def by_phase(slots: Sequence[Step]) -> dict[str, list[Step]]:
    phases: dict[str, list[Step]] = {}
    for slot in slots:
        phases.setdefault(slot.phase, []).append(slot)
    return phases


def pictured(slots: Sequence[Step]) -> list[Step]:
    """All of a short run, or else the first slots of every phase."""
    if len(slots) <= MOST_PICTURED:
        return list(slots)
    ranked = sorted(ranked for phase in by_phase(slots).values() for ranked in enumerate(phase))
    return sorted(slot for _, slot in ranked[:SAMPLE_SIZE])


def _level_db(slot: Slot, measures_phase: bool) -> float:
    """The mean power over the antennas, in the receiver's own units."""
    return decibels(float((power(slot.reading) if measures_phase else slot.reading).mean()))


def chart(slots: Sequence[Step]) -> Chart:
    levels = np.array([slot.level_db for slot in slots])
    top = TICK_DB * (floor(levels.max() / TICK_DB) + 1)
    bottom = max(TICK_DB * floor(levels.min() / TICK_DB), top - CHART_RANGE_DB)
    heights = np.round(CHART_HEIGHT * (top - levels.clip(bottom)) / (top - bottom)).astype(int)
    # Where slots share a column of the chart, both extremes are drawn, so no outlier is hidden.
    starts = np.arange(0, len(slots), ceil(len(slots) / CHART_WIDTH))
    highest, lowest = np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)
    across = np.linspace(0, CHART_WIDTH, len(starts))
    points = [
        f"{x:.0f} {high}" + (f"V{low}" if low != high else "")
        for x, high, low in zip(across, highest, lowest, strict=True)
    ]
    return Chart("M" + "L".join(points), top, bottom)
