"""What a column's heading says that it holds."""

import re
from dataclasses import dataclass
from typing import Self

from otadiag.model import units

# The words that name each part of a complex number, the most telling first: "mag (dB)" is dB.
_PARTS = {
    "db": {"db", "dbm", "dbw", "dbfs", "dbv", "dbmv", "dbuv", "logmag", "logm", "mlog"},
    "deg": {"deg", "degree", "degrees", "°"},
    "rad": {"rad", "radian", "radians"},
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "power": {"power", "squared", "mw", "uw", "nw", "pw"},
    "mag": {"mag", "magnitude", "abs", "lin", "linear", "linmag", "mlin"},
}
_PHASE_WORDS = {"phase", "ang", "angle", "arg", "cang"}
_AMPLITUDE_WORDS = {"amplitude", "amp"}
_FILLERS = {"log", "u", "unwrapped", "part", "gain", "in", "of"}
_NOT_IN_A_LABEL = set().union(*_PARTS.values(), _PHASE_WORDS, _AMPLITUDE_WORDS, _FILLERS)
# What an analyser works out from a trace, and may save beside it.
_DERIVED = {
    *("vswr", "swr", "delay", "impedance", "resistance", "reactance", "capacitance"),
    *("inductance", "quality", "ohm", "ohms"),
}
# What a lab logs beside a trace, often in the same units.
_OTHER_QUANTITIES = {
    *("temp", "temperature", "celsius", "azimuth", "elevation", "snr", "noise"),
    *("std", "stdev", "stddev", "uncertainty", "impedance", "admittance"),
}
# These name the value only where no other column does.
_SECOND_BEST = {"diff", "difference", "delta", "theta", "phi", "tx", "source", "supply", "dbuv"}
_LOSSES = {"loss", "attenuation"}
_INDEX_WORDS = {"slot", "pattern", "index", "idx", "point", "sample", "step", "number", "no", "nr"}
_INDEX_NAMES = (["n"], ["k"], ["i"], ["unnamed", "0"])
_PARAMETER = re.compile(r"(?<![A-Za-z])[Ss][ _(\[]?([1-9])[,_]?([1-9])(?![0-9])")
_OTHER_QUANTITY = re.compile(
    r"(?<![A-Za-z])[ZY](_S|\()?[1-9],?[1-9](?![0-9])|S[1-9][1-9]\(s\)|[(\[](?i:ohms?|ω)[)\]]"
)
_CASED_UNIT = re.compile(r"dB([um]?V|m|W|FS)?|(?<![A-Za-z])[munp]W(?![A-Za-z])")
_ANGLE_UNIT = re.compile(r"\[(deg|rad)\]$")  # HFSS's, which overrules the name before it
_UNIT = re.compile(r"[\[(]?([kmgt]?hz|db[a-z]{0,2}|deg(rees)?|°c?|rad|[mu]?[svw]|-|)[\])]?")
_QUADRATURE = re.compile(r"(?i)([iq])[ _]?([0-9]*)")
_TRACE_NUMBER = re.compile(r"\b(tr|trc|trace) [0-9]+\b")
_LIBREVNA = re.compile(r".+_(Magnitude|Phase|Unwrapped Phase|Real|Imaginary)")
_LIBREVNA_UNITS = {"Magnitude": "dB", "Phase": "deg", "Unwrapped Phase": "deg"}


def words(heading: str) -> list[str]:
    """`off`, `db` for any of `off_db`, `OFF (dB)` and `offDb`."""
    spaced = re.sub(r"\^ ?2|²|\*\*2", " squared ", re.sub("[µμ]", "u", heading))
    spaced = _CASED_UNIT.sub(lambda unit: f" {unit[0].lower()} ", spaced)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced)
    return re.findall(r"[a-z]+|[0-9]+|°", units.plain(spaced))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(units.plain(cell)))


def with_units(headings: list[str]) -> list[str]:
    """Add the units that LibreVNA and Rohde & Schwarz leave unsaid, and spell out I and Q."""
    matches = [_LIBREVNA.fullmatch(heading) for heading in headings]
    if headings[:1] == ["Frequency"] and any(matches):
        said = [_LIBREVNA_UNITS.get(match[1]) if match else None for match in matches]
        return [f"{h} ({u})" if u else h for h, u in zip(headings, ["Hz", *said[1:]], strict=True)]
    letters = [_QUADRATURE.fullmatch(heading) for heading in headings]
    if {match[1].lower() for match in letters if match} == {"i", "q"}:
        return [
            f"{'re' if match[1] in 'iI' else 'im'}{match[2]}" if match else heading
            for heading, match in zip(headings, letters, strict=True)
        ]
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
    """Or another quantity altogether."""
    is_second_best: bool
    is_loss: bool

    @property
    def label_in_any_trace(self) -> tuple[str, ...]:
        """An analyser shows each form of one parameter in a trace of its own."""
        label = " ".join(self.label)
        return tuple(_TRACE_NUMBER.sub("", label).split()) if self.parameter else self.label

    @classmethod
    def of(cls, text: str) -> Self:
        found = words(re.sub(r"Untitled ?[0-9]*", "", text))  # LabVIEW's name for any channel
        part = next((part for part, names in _PARTS.items() if names & set(found)), "")
        if part == "mag" and "log" in found:
            part = "db"
        elif not part and _PHASE_WORDS & set(found):
            part = "phase"
        elif not part and found[-1:] in (["w"], ["watt"], ["watts"]):
            part = "power"
        elif not part and _AMPLITUDE_WORDS & set(found):
            part = "mag"
        elif part in ("deg", "rad") and (unit := _ANGLE_UNIT.search(text)):
            part = unit[1]
        others = _OTHER_QUANTITIES if part else _OTHER_QUANTITIES | _DERIVED
        parameter = _PARAMETER.search(text)
        return cls(
            part,
            tuple(word for word in found if word not in _NOT_IN_A_LABEL),
            f"S{parameter[1]}{parameter[2]}" if parameter else None,
            bool(_OTHER_QUANTITY.search(text) or others & set(found)),
            bool(_SECOND_BEST & set(found)) and "rx" not in found,
            bool(_LOSSES & set(found)),
        )


def names_an_index(heading: str) -> bool:
    """As an empty heading does, among others that are not."""
    return set(words(heading)) <= _INDEX_WORDS or words(heading) in _INDEX_NAMES


def frequency_scale(heading: str) -> float | None:
    """The hertz in the unit that a heading names, if it is a frequency's."""
    unit = re.search(r"[kmgt]?hz(?![a-z])", heading.lower())
    return units.FREQUENCY.scales[unit[0]] if unit and not Heading.of(heading).part else None
