"""Tables of numbers, as spreadsheets, MATLAB and instruments write them in CSV."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otadiag import units
from otadiag.arrays import Complex, Real
from otadiag.config.text import read_text
from otadiag.errors import ConfigError

MAX_TEXT_BYTES = 2**26
_SEPARATORS = ("\t", ";", "|", ",", " ")  # the comma late, since it may be the decimal mark
_SNIFFED_LINES = 200
_COMMENT_MARKS = ("#", "%", "!")
_UNSIGNED = units.NUMBER.removeprefix("[+-]?")
_NUMBER = re.compile(rf"{units.NUMBER}|(?:{units.NUMBER}[+-]|[+-]?)(?:{_UNSIGNED})?[ij]")

# What a word in a column's heading says that it holds, the most telling first.
_PARTS = {
    "db": ("db",),
    "deg": ("deg", "degree", "degrees", "°"),
    "rad": ("rad", "radian", "radians"),
    "re": ("re", "real"),
    "im": ("im", "imag", "imaginary"),
    "mag": ("mag", "magnitude", "abs", "lin", "linear"),
}


def parse_number(text: str) -> complex | None:
    """A finite real or complex number, such as `1e-3`, `1 + 2i` or `(1+2j)`."""
    text = units.plain(text)
    if text[:1] == "(" and text[-1:] == ")":
        text = text[1:-1].strip()
    text = re.sub(r" ?([+-]) ?", r"\1", text).replace("+-", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = complex(text.replace("i", "j"))
    return number if abs(number.real) + abs(number.imag) < np.inf else None


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    """One for each column; empty text if the file has none."""
    values: Complex
    """[line, column]."""
    lines: list[int]
    """Where each line of `values` is in the file."""

    def words(self, column: int) -> list[str]:
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zB])", " ", self.headings[column])
        return re.findall(r"[a-z]+|°", units.plain(spaced.replace("dB", " db ")))

    def real(self, column: int) -> Real:
        if self.values[:, column].imag.any():
            raise ConfigError(f"{self.path}: column {self.headings[column]!r} must be real.")
        return self.values[:, column].real

    def complex_columns(self, columns: list[int]) -> Complex:
        """[line, quantity], from complex cells or from pairs of columns that the headings name."""
        parts = {column: self._part(column) for column in columns}
        if not any(parts.values()) and self.values[:, columns].imag.any():
            for column in columns:
                if self.headings[column] and not self.values[:, column].imag.any():
                    raise self._unclear(column)
            return self.values[:, columns]
        if unnamed := [column for column in columns if not parts[column]]:
            raise self._unclear(unnamed[0])
        firsts = [(c, parts[c]) for c in columns if parts[c] in ("re", "db", "mag")]
        seconds = [(c, parts[c]) for c in columns if parts[c] in ("im", "deg", "rad")]
        pairs = list(zip(firsts, seconds, strict=False))
        unpaired = len(firsts) != len(seconds) or not pairs
        if unpaired or any((a == "re") != (b == "im") for (_, a), (_, b) in pairs):
            raise ConfigError(
                f"{self.path}: the columns do not pair up. Give each value as re and im, as dB and "
                "deg, or as mag and deg."
            )
        for (first, _), (second, _) in pairs:
            self._check_same_quantity(first, second, [column for column, _ in seconds])
        with np.errstate(all="ignore"):
            joined = [_join(self.real(i), a, self.real(j), b) for (i, a), (j, b) in pairs]
        return np.stack(joined, axis=-1)

    def _part(self, column: int) -> str | None:
        words = self.words(column)
        return next((part for part, names in _PARTS.items() if set(names) & set(words)), None)

    def _label(self, column: int) -> list[str]:
        """The heading without its part: `off` for `off_db`."""
        words = re.findall(r"[a-z]+|[0-9]+", self.headings[column].lower())
        return [word for word in words if not any(word in names for names in _PARTS.values())]

    def _check_same_quantity(self, first: int, second: int, seconds: list[int]) -> None:
        label = self._label(first)
        if label != self._label(second) and label in map(self._label, seconds):
            raise ConfigError(
                f"{self.path}: {self.headings[first]!r} would pair with {self.headings[second]!r}. "
                "Put the two columns of each value side by side."
            )

    def _unclear(self, column: int) -> ConfigError:
        heading = f" ({self.headings[column]!r})" if self.headings[column] else ""
        return ConfigError(
            f"{self.path}: nothing says what column {column + 1}{heading} holds. Remove it, write "
            "complex numbers like 1+2i, or head the columns in pairs: re and im, dB and deg, or "
            "mag and deg."
        )


def _join(first: Real, first_part: str | None, second: Real, second_part: str | None) -> Complex:
    if first_part == "re":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (first / 20) if first_part == "db" else first
    phase = np.radians(second) if second_part == "deg" else second
    return np.asarray(magnitude * np.exp(1j * phase))


def read_table(path: Path, what: str) -> Table:
    """Titles may come first; the last line before the numbers has the headings."""
    lines = read_text(path, what, MAX_TEXT_BYTES).split("\n")
    separator = _separator(lines[:_SNIFFED_LINES])
    headings: list[str] = []
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines, start=1):
        cells = _split(line, separator)
        if not any(cells) or (rows and (cells == headings or _is_remark(cells))):
            continue
        if rows or (not _is_remark(cells) and _is_numeric(cells)):
            rows[number] = cells
        elif sum(map(bool, cells)) > 1 or not headings or not _is_remark(cells):
            headings = cells
    if not rows:
        raise ConfigError(f"{path} has no lines of numbers. Save the table as CSV.")
    width = max(map(len, rows.values()))
    if len(headings) != width:
        if len(headings) > 1 and len(headings) > width:
            width = len(headings)  # the missing cell is then reported
        else:
            headings = [""] * width
    used = [
        c for c in range(width) if headings[c] or any(r[c : c + 1] > [""] for r in rows.values())
    ]
    rows = {n: [cells[c] if c < len(cells) else "" for c in used] for n, cells in rows.items()}
    return Table(path, [headings[c] for c in used], _numbers(path, rows), list(rows))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r" ([+-]) ", r"\1", line).split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """The one that cuts the most lines into numbers."""

    def lines_of_numbers(separator: str) -> int:
        return sum(_is_numeric(_split(line, separator), share=1) for line in lines)

    present = [s for s in _SEPARATORS if any(s in line.strip() for line in lines[-20:])]
    return max(present or [";"], key=lines_of_numbers)


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(_COMMENT_MARKS) or cells == ["END"]


def _is_numeric(cells: list[str], share: float = 0.51) -> bool:
    numeric = [parse_number(cell.replace(",", ".")) is not None for cell in cells if cell]
    return bool(numeric) and sum(numeric) >= share * len(numeric)


def _numbers(path: Path, rows: dict[int, list[str]]) -> Complex:
    has_points = any("." in cell for cells in rows.values() for cell in cells)
    values = []
    for line, cells in rows.items():
        numbers = [parse_number(cell if has_points else cell.replace(",", ".")) for cell in cells]
        if None in numbers:
            column = numbers.index(None)
            cell = cells[column]
            fault = f"has {cell[:40]!r}, which is not a finite number" if cell else "is empty"
            mend = "one decimal mark throughout and no thousands separators"
            raise ConfigError(
                f"{path}, line {line}: column {column + 1} {fault}. Give a number in every cell, "
                f"with {mend}."
            )
        values.append(numbers)
    return np.array(values, complex)
