"""The slots that screening has taken."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from otadiag.methods.statistics import complex_median, rounding_power, total_power
from otadiag.model.arrays import Mask, Reading

NOT_REPLAYED = -1
YARDSTICK = slice(2, 14)  # the first random patterns, which show how far readings usually scatter
GROSS_POWER = 100.0  # times their median


@dataclass
class Observations:
    patterns: list[Mask] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    replayed: list[int] = field(default_factory=list)
    """The calibration's own slot with the same pattern."""

    def __len__(self) -> int:
        return len(self.times)

    def add(self, pattern: Mask, reading: Reading, time: int, replayed: int = NOT_REPLAYED) -> None:
        self.patterns.append(pattern)
        self.readings.append(reading)
        self.times.append(time)
        self.replayed.append(replayed)

    def plausible(self) -> "Observations":
        """Without readings so far out that they would wreck any fit."""
        readings = np.array(self.readings)
        centre = complex_median(readings[YARDSTICK])
        scatter = total_power(readings - centre)
        keep = scatter <= GROSS_POWER * (np.median(scatter[YARDSTICK]) + rounding_power(centre))
        return Observations(
            list(compress(self.patterns, keep)),
            list(compress(self.readings, keep)),
            list(compress(self.times, keep)),
            list(compress(self.replayed, keep)),
        )
