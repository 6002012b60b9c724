"""Where to aim, as the command line writes it."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from otadiag.characterise.beam import Direction, Position, Target
from otadiag.errors import UsageError
from otadiag.model import units
from otadiag.model.text import quoted

MOST_TARGETS = 4096
FURTHEST = 1e5  # metres
DEGREES = units.Dimension("30", dict.fromkeys(("", "deg", "°"), 1))


def read_targets(directions: Sequence[str], points: Sequence[str]) -> list[Target]:
    targets: list[Target] = []
    for written in directions:
        azimuths, elevations = _read_direction(written)
        if len(targets) + len(azimuths) * len(elevations) > MOST_TARGETS:
            raise UsageError(f"That is over the limit of {MOST_TARGETS} directions. Give fewer.")
        targets += [Direction(az, el) for el, az in product(elevations, azimuths)]
    return targets + [read_position("--point", written) for written in points]


def read_position(flag: str, written: str) -> Position:
    try:
        x, y, z = (units.parse(units.LENGTH, part) for part in written.split(","))
        if z <= 0 or max(abs(x), abs(y), z) > FURTHEST:
            raise ValueError("it is not in front of the panel")
    except ValueError:
        raise UsageError(
            f"Can't use {flag} {quoted(written)}. Give X,Y,Z in metres from the panel's centre, "
            "with Z in front of it, like 0.4,0,2."
        ) from None
    return x, y, z


def read_angles(flag: str, given: Sequence[str]) -> list[float]:
    try:
        return [angle for written in given for angle in _angles(written)]
    except ValueError:
        raise UsageError(
            f"Can't use {flag} {quoted(' '.join(given))}. Give degrees from -90 to 90, like 20, or "
            f"FIRST:LAST:COUNT, like -60:60:121, counting 2 to {MOST_TARGETS}."
        ) from None


def read_distance(written: str) -> float:
    try:
        return units.parse(units.LENGTH, written)
    except ValueError:
        raise UsageError(f"Can't use --distance {quoted(written)}. Give metres, like 2.") from None


def _read_direction(written: str) -> tuple[list[float], list[float]]:
    try:
        azimuths, elevations = map(_angles, written.split(","))
    except ValueError:
        raise UsageError(
            f"Can't use --direction {quoted(written)}. Give AZIMUTH,ELEVATION in degrees from -90 "
            f"to 90, like 30,0. Either may be FIRST:LAST:COUNT, counting 2 to {MOST_TARGETS}."
        ) from None
    return azimuths, elevations


def _angles(written: str) -> list[float]:
    first, last, count = written.split(":") if ":" in written else (written, written, "1")
    ends = [units.parse(DEGREES, end) for end in (first, last)]
    if max(map(abs, ends)) > 90 or not len(set(ends)) <= int(count) <= MOST_TARGETS:
        raise ValueError("out of range")
    return list(np.linspace(ends[0], ends[1], int(count)).round(9).tolist())
