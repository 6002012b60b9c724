"""Quantities with units, read strictly."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from otadiag.errors import UsageError
from otadiag.model.text import quoted, shortened


@dataclass(frozen=True)
class Dimension:
    example: str
    scales: Mapping[str, float]
    """Each unit, in lower case, and its size in the base unit. "" admits a bare number."""

    def needing_unit(self) -> "Dimension":
        """The same, where a bare number would be a guess."""
        return Dimension(self.example, {unit: size for unit, size in self.scales.items() if unit})


FREQUENCY = Dimension("5.53 GHz", {"": 1, "hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12})
DURATION = Dimension("2 ms", {"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9})
LONG_DURATION = Dimension("90min or 8h", {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400})
LENGTH = Dimension("20 mm", {"": 1, "m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6})
POWER = Dimension("-10 dBm", {"": 1, "dbm": 1})
GAIN = Dimension("20 dB", {"": 1, "db": 1})
ANGLE = Dimension("90 deg", {"rad": 1} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180))
FRACTION = Dimension("5%", {"": 1, "%": 1e-2})

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"({NUMBER})\s*([a-z%°]*)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "µ": "u", "μ": "u", "º": "°"})


def plain(written: object) -> str:
    """In lower case, without the typography that a word processor adds."""
    return str(written).lower().translate(_TYPOGRAPHY).strip()


def parse(dimension: Dimension, written: object) -> float:
    """The value in the dimension's base unit."""
    text = plain(written)
    if match := _QUANTITY.fullmatch(text):
        number, unit = Decimal(match[1]), match[2]
        if unit in dimension.scales:
            # In decimal, so that 5.53 GHz and 5530 MHz are the same float.
            value = float(number * Decimal(repr(dimension.scales[unit])))
            if math.isfinite(value):
                return value
        elif not unit:
            if not number:
                return 0.0
            raise UsageError(
                f"{shortened(written)} needs a unit; write it like {dimension.example}"
            )
    remedy = "use a decimal point and no commas," if "," in text else "write it"
    raise UsageError(f"can't read {quoted(written)}; {remedy} like {dimension.example}")


def gigahertz(frequency: float) -> str:
    return f"{frequency / 1e9:.9g} GHz"
