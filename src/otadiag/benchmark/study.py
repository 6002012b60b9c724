"""A study: some points, the methods to compare at each, and the trials that this makes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Literal

import numpy as np

from otadiag.benchmark.trial import Case, Trial


@dataclass(frozen=True)
class Point:
    label: str
    case: Callable[[int, int], Case]
    """Makes a case from its seed, and from its unit's place among those of this point."""
    x: float = 0.0
    """Where it goes in a plot."""
    decidable: bool = True
    """False if the bench is so bad that no verdict is a fair outcome."""


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str
    title: str
    varies: str
    """What tells the points apart: the heading of a table's first column, and the x axis."""
    points: Sequence[Point]
    methods: Mapping[str, float]
    """Each with the share of the units that it runs on, which is less for the slow ones."""
    units: int
    """At each point, by default."""
    kind: Literal["curves", "cost", "settings", "large", "risk"]
    log_x: bool = False

    @property
    def is_plotted(self) -> bool:
        return self.kind in ("curves", "cost")

    def trials(self, seed: int, units: int | None = None) -> list[Trial]:
        units = units or self.units
        return [
            trial
            for number in range(units * len(self.points))
            for trial in self.trials_of_case(seed, number)
            if number // len(self.points) < ceil(units * self.methods[trial.method])
        ]

    def trials_of_case(self, seed: int, number: int) -> list[Trial]:
        """Every method on one case."""
        unit, place = divmod(number, len(self.points))
        point = self.points[place]
        # Curves are smoother with the same units at every point; a risk bound needs them all new.
        entropy = [seed, number if self.kind == "risk" else unit]
        case = point.case(int(np.random.SeedSequence(entropy).generate_state(1)[0]), unit)
        return [
            Trial(
                study=self.name,
                point=point.label,
                number=number,
                method=method,
                case=case,
                weigh_memory=self.kind in ("cost", "large") and unit == 0,
            )
            for method in self.methods
        ]
