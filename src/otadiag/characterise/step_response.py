"""How fast a panel switches, from readings taken at known times after a change of pattern."""

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.optimize import isotonic_regression

from otadiag.model.arrays import Real

EARLY, LATE = -log(0.9), -log(0.1)  # time constants: 10% and 90% of the change
MOST_UNSEEN = -log(0.3)  # the same: if more is over by the first reading, the edge is not resolved


@dataclass(frozen=True, eq=False)
class Edge:
    times: Real
    """In seconds since the board took the pattern, rising."""
    shares: Real
    """Of the change, that each reading shows."""

    @property
    def done_by(self) -> float:
        """The time at which 90% of it is over."""
        return float(np.interp(LATE, self._progress, self.times))

    @property
    def duration(self) -> float | None:
        """From 10 to 90%. None if the panel is faster than the bench can resolve.

        A start that came before the first reading is taken to be exponential.
        """
        first = self._progress[0]
        if first > MOST_UNSEEN:
            return None
        if first > EARLY:
            rest = self.done_by - self.times[0]
            return min(float(rest * (LATE - EARLY) / (LATE - first)), self.done_by)
        return self.done_by - float(np.interp(EARLY, self._progress, self.times))

    @property
    def _progress(self) -> Real:
        """It is straight in time for an exponential."""
        progress: Real = -np.log1p(-isotonic_regression(self.shares.clip(0, 0.999)).x)
        return progress


@dataclass(frozen=True, eq=False, kw_only=True)
class Timing:
    rise: Edge
    """As elements go from the low state to the high one."""
    fall: Edge
    settling_time: float
    """The wait that a run would find."""
    pattern_rate: float
    """Patterns a second that the link to the board allows."""
    slot_rate: float
    """The same with a reading of each, and no wait."""

    def to_dict(self) -> dict[str, object]:
        edges = {"rise": self.rise, "fall": self.fall}
        return {
            **{f"{name}_time": edge.duration for name, edge in edges.items()},
            "first_reading": float(max(edge.times[0] for edge in edges.values())),
            "settling_time": self.settling_time,
            "pattern_rate": self.pattern_rate,
            "slot_rate": self.slot_rate,
            **{name: np.c_[edge.times, edge.shares].tolist() for name, edge in edges.items()},
        }
