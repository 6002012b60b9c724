"""Quantities with units, read strictly."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from otadiag.errors import UsageError


@dataclass(frozen=True)
class Dimension:
    example: str
    exponents: Mapping[str, int]
    """Each unit, in lower case, and its power of ten."""


FREQUENCY = Dimension("5.53 GHz", {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9})
DURATION = Dimension("2 ms", {"s": 0, "ms": -3, "us": -6})
LENGTH = Dimension("20 mm", {"m": 0, "cm": -2, "mm": -3})
POWER = Dimension("-10 dBm", {"dbm": 0})
GAIN = Dimension("20 dB", {"db": 0})

_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([a-z]*)\s*")


def parse(dimension: Dimension, written: object) -> float:
    """The value in the dimension's base unit, which is also that of a bare number."""
    match = _QUANTITY.fullmatch(str(written).lower())
    if match and (not match[2] or match[2] in dimension.exponents):
        value = float(Decimal(match[1]).scaleb(dimension.exponents.get(match[2], 0)))
        if math.isfinite(value):
            return value
    raise UsageError(f"can't read {written!r}; write it like {dimension.example}")
