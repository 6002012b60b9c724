"""A pattern that focuses on a target, and what to expect of it."""

import re
from dataclasses import dataclass
from math import atan2, degrees

from otadiag.model.arrays import Pattern
from otadiag.model.units import NUMBER

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Direction:
    """Degrees from the panel's normal: to the right and upwards, seen from the front."""

    azimuth: float
    elevation: float


Target = Direction | Position


@dataclass(frozen=True, eq=False, kw_only=True)
class Beam:
    name: str
    pattern: Pattern
    vs_ideal_db: float
    """At the target, against a panel with free phase, the largest reflection and no faults."""
    predicted_db: float
    """At the receiver's first antenna, over the mean power of random patterns."""
    measured_db: float | None = None

    @property
    def figures(self) -> dict[str, float]:
        names = "vs_ideal_db", "predicted_db", "measured_db"
        return {name: round(v, 2) for name in names if (v := getattr(self, name)) is not None}


def name_of(target: Target) -> str:
    if isinstance(target, Direction):
        return f"azimuth {target.azimuth:g} elevation {target.elevation:g}"
    return "point x {:g} y {:g} z {:g}".format(*target)


def aim_of(name: str) -> float | None:
    """The angle of the target that `name_of` named, if it is level with the panel's centre."""
    if direction := re.fullmatch(f"azimuth ({NUMBER}) elevation -?0", name):
        return float(direction[1])
    point = re.fullmatch(f"point x ({NUMBER}) y -?0 z ({NUMBER})", name)
    return degrees(atan2(float(point[1]), float(point[2]))) if point else None
