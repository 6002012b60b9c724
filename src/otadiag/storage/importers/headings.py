"""What a column's heading says that it holds."""

import re
from dataclasses import dataclass
from typing import Self

from otadiag.model import units

# The words that name each part of a complex number, the most telling first: "mag (dB)" is dB.
_PARTS = {
    "db": {"db", "dbm", "logmag", "logm", "mlog"},
    "deg": {"deg", "degree", "degrees", "°"},
    "rad": {"rad", "radian", "radians"},
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "mag": {"mag", "magnitude", "abs", "lin", "linear", "linmag", "mlin"},
}
_PHASE_WORDS = {"phase", "ang", "angle", "arg", "cang"}
_FILLERS = {"log", "u", "unwrapped", "part", "amplitude", "amp", "gain", "in"}
_NOT_IN_A_LABEL = set().union(*_PARTS.values(), _PHASE_WORDS, _FILLERS)
# What an analyser works out from a trace, and may save beside it.
_DERIVED = {
    *("vswr", "swr", "delay", "impedance", "resistance", "reactance", "capacitance"),
    *("inductance", "quality", "ohm", "ohms"),
}
_PARAMETER = re.compile(r"(?<![A-Za-z])[Ss][ _(\[]?([1-9])[,_]?([1-9])(?![0-9])")
_OTHER_QUANTITY = re.compile(r"dBuV|(?<![A-Za-z])[ZY](_S|\()?[1-9],?[1-9](?![0-9])")
_LIBREVNA = re.compile(r".+_(Magnitude|Phase|Unwrapped Phase|Real|Imaginary)")
_LIBREVNA_UNITS = {"Magnitude": "dB", "Phase": "deg", "Unwrapped Phase": "deg"}


def words(heading: str) -> list[str]:
    """`off`, `db` for any of `off_db`, `OFF (dB)` and `offDb`."""
    spaced = re.sub(r"dB(m|uV)?", lambda unit: f" {unit[0].lower()} ", heading)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced)
    return re.findall(r"[a-z]+|[0-9]+|°", units.plain(spaced))


def with_units(headings: list[str]) -> list[str]:
    """Add the units that LibreVNA and Rohde & Schwarz leave unsaid."""
    matches = [_LIBREVNA.fullmatch(heading) for heading in headings]
    if headings[:1] == ["Frequency"] and any(matches):
        said = [_LIBREVNA_UNITS.get(match[1]) if match else None for match in matches]
        return [f"{h} ({u})" if u else h for h, u in zip(headings, ["Hz", *said[1:]], strict=True)]
    return [f"{h} (deg)" if h.lower().startswith("ang:") else h for h in headings]


@dataclass(frozen=True)
class Heading:
    part: str
    """A key of `_PARTS`, `phase` if it has no unit, or empty."""
    label: tuple[str, ...]
    """The other words, which say whose part it is."""
    parameter: str | None
    """Such as `S21`."""
    is_derived: bool

    @classmethod
    def of(cls, text: str) -> Self:
        found = words(text)
        part = next((part for part, names in _PARTS.items() if names & set(found)), "")
        if part == "mag" and "log" in found:
            part = "db"
        elif not part and _PHASE_WORDS & set(found):
            part = "phase"
        parameter = _PARAMETER.search(text)
        return cls(
            part,
            tuple(word for word in found if word not in _NOT_IN_A_LABEL),
            f"S{parameter[1]}{parameter[2]}" if parameter else None,
            bool(_OTHER_QUANTITY.search(text) or (not part and _DERIVED & set(found))),
        )


def frequency_scale(heading: str) -> float | None:
    """The hertz in the unit that a heading names, if it is a frequency's."""
    unit = re.search(r"[kmgt]?hz(?![a-z])", heading.lower())
    return units.FREQUENCY.scales[unit[0]] if unit and not Heading.of(heading).part else None
