"""A pattern that focuses on a target, and what to expect of it."""

from dataclasses import dataclass

from otadiag.model.arrays import Pattern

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
