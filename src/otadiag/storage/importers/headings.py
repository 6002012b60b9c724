"""Complex values from a table, by what its headings say that the columns hold."""

import re

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.arrays import Complex, Real
from otadiag.storage.importers.tables import Table

# The words that name each part of a complex number, the most telling first: "mag (dB)" is dB.
_PARTS = {
    "db": {"db"},
    "deg": {"deg", "degree", "degrees", "°"},
    "rad": {"rad", "radian", "radians"},
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "mag": {"mag", "magnitude", "abs", "lin", "linear"},
}
_PART_WORDS = set().union(*_PARTS.values())
_PAIRS = "re and im, dB and deg, or mag and deg"


def words(heading: str) -> list[str]:
    """`off`, `db` for any of `off_db`, `OFF (dB)` and `offDb`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.replace("dB", " db "))
    return re.findall(r"[a-z]+|[0-9]+|°", units.plain(spaced))


def complex_columns(table: Table, columns: list[int]) -> Complex:
    """[line, quantity], from complex cells or from pairs of real columns."""
    part = {column: _part(table.headings[column]) for column in columns}
    is_complex = np.asarray(table.values.imag.any(axis=0))
    if is_complex[columns].any():
        # Under headings, a column of real numbers is more likely an index than a channel.
        unclear = [c for c in columns if any(table.headings) and not is_complex[c]]
        if not unclear:
            return table.values[:, columns]
    else:
        unclear = [column for column in columns if not part[column]]
    if unclear:
        heading = table.headings[unclear[0]]
        column = f"the column {heading!r}" if heading else "a column of real numbers"
        raise ConfigError(
            f"{table.path}: nothing says what {column} holds. Remove it, write complex numbers "
            f"like 1+2i, or head the columns in pairs: {_PAIRS}."
        )
    with np.errstate(all="ignore"):  # whoever uses the values refuses those that overflow
        joined = [
            _joined(table.real(first), part[first], table.real(second), part[second])
            for first, second in _pairs(table, part)
        ]
    return np.stack(joined, axis=-1)


def _part(heading: str) -> str:
    return next((part for part, names in _PARTS.items() if names & set(words(heading))), "")


def _pairs(table: Table, part: dict[int, str]) -> list[tuple[int, int]]:
    """Matched by the rest of their headings where that settles it, and otherwise in order."""
    label = {c: tuple(w for w in words(table.headings[c]) if w not in _PART_WORDS) for c in part}
    firsts = [column for column in part if part[column] in ("re", "db", "mag")]
    seconds = [column for column in part if column not in firsts]
    by_label = {label[column]: column for column in seconds}
    if len(by_label) == len(firsts) == len(seconds) and by_label.keys() == {
        *map(label.get, firsts)
    }:
        seconds = [by_label[label[column]] for column in firsts]
    pairs = list(zip(firsts, seconds, strict=False))
    matched = all((part[first] == "re") == (part[second] == "im") for first, second in pairs)
    if not (pairs and len(firsts) == len(seconds) and matched):
        raise ConfigError(f"{table.path}: the columns do not pair up. Give each value as {_PAIRS}.")
    return pairs


def _joined(first: Real, first_part: str, second: Real, second_part: str) -> Complex:
    if first_part == "re":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (first / 20) if first_part == "db" else first
    phase = np.radians(second) if second_part == "deg" else second
    return np.asarray(magnitude * np.exp(1j * phase))
