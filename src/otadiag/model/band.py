"""A band of evenly spaced frequencies, as a receiver's `band` setting."""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, InstanceOf

from otadiag.errors import UsageError
from otadiag.model import units
from otadiag.model.sizes import MAX_FREQUENCIES

LOWEST, HIGHEST = 10e6, 10e12  # hertz


@dataclass(frozen=True)
class Band:
    start: float
    stop: float
    points: int

    @property
    def frequencies(self) -> tuple[float, ...]:
        return tuple(np.linspace(self.start, self.stop, self.points).tolist())


def read_band(written: object) -> Band:
    if isinstance(written, Band):
        return written
    parts = re.fullmatch(r"([^:]{1,40}):([^:]{1,40}):\s*([0-9]{1,9})\s*", str(written))
    if not parts:
        raise UsageError(f"can't read {written!r:.60}; write it like 5.3GHz:5.8GHz:21")
    start, stop = (units.parse(units.FREQUENCY, end) for end in parts.groups()[:2])
    points = int(parts[3])
    if not LOWEST <= start < stop <= HIGHEST:
        raise UsageError("give the lower frequency first, and each its unit: 5.3GHz:5.8GHz:21")
    if not 2 <= points <= min(MAX_FREQUENCIES, stop - start + 1):
        raise UsageError(f"give 2 to {MAX_FREQUENCIES} points, at least 1 Hz apart")
    return Band(start, stop, points)


BandSetting = Annotated[InstanceOf[Band], BeforeValidator(read_band)]
