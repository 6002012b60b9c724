"""Tables of numbers, as spreadsheets, MATLAB and instruments write them in CSV."""

import csv
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, takewhile, zip_longest
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.arrays import Complex, Real
from otadiag.storage.importers.headings import Heading, with_units, words
from otadiag.storage.importers.text import MAX_TEXT_BYTES, read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
MAX_LINES = 1_000_000
MAX_CELLS = 10_000_000
SCPI_NO_VALUE = 9.9e37  # instruments send this for infinity, and a little more for no number

_SEPARATORS = (";", "\t", "|", ",", " ")  # the comma late, since it may be the decimal mark
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 20, 2000
_REMARK = re.compile(r"[#%!](?![A-Z/0]+[!?]?$)|(BEGIN.*|END)$")  # but not Excel's #DIV/0!
_LABEL = re.compile(r"(?i)(?!nan$|inf$|n/?a$)[^\W\d]")
_UNIT = re.compile(r"[\[(]?([kmgt]?hz|dbm?|deg(rees)?|°|rad|-|)[\])]?")
_REMARK_WORDS = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
_QUOTED_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t|])) ?"(?:[^"]++|"")*+"(?=[,;\t|]|$)')
_BREAK_IN_A_CELL = "\0"  # which no text has
_FAILED = re.compile(r"(?i)[+-]?(nan|inf(inity)?)|n/?a|none|null|error|timeout")
_BLOCK = re.compile(r"(?m)^BEGIN\b")
_FIELDFOX = re.compile(r"(?m)^! DATA (Freq,.*)\n! FREQ UNIT (\w+) *\n(?:! DATA UNIT(.*)\n)?")
_LABVIEW_COMPLEX = re.compile(r"(?<=[0-9]) ?([+-][0-9][0-9.,eE+-]{0,30}) ([ij])\b")
_DECIMAL_COMMA = re.compile(r"(?i)[+-]?[0-9]+(,[0-9]+)?(e[+-]?[0-9]+)?")
_UNSIGNED = units.NUMBER.removeprefix("[+-]?")
_NUMBER = re.compile(rf"{units.NUMBER}|(?:{units.NUMBER}[+-]|[+-]?)(?:{_UNSIGNED})?[ij]")

_Rows = dict[int, list[str]]
"""The cells of each line, by its number in the file."""


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    """One for each column; empty text if the file has none."""
    cells: list[tuple[str, ...]]
    """[column][line]."""
    lines: list[int]
    """Where each line of cells is in the file."""
    places: list[int]
    """And each column."""
    _parsed: dict[int, Complex] = field(default_factory=dict)

    def is_remark(self, column: int) -> bool:
        """By its heading, or for having no number. Without headings, every column counts."""
        if _REMARK_WORDS.intersection(words(self.headings[column])):
            return True
        return any(self.headings) and not any(map(_is_number, self.cells[column]))

    def numbers(self, column: int) -> Complex:
        if column not in self._parsed:
            cells = zip(self.lines, self.cells[column], strict=True)
            self._parsed[column] = np.array([self._number(column, *cell) for cell in cells])
        return self._parsed[column]

    def real(self, column: int) -> Real:
        if self.numbers(column).imag.any():
            raise ConfigError(f"{self.path}: give real numbers under {self.headings[column]!r}.")
        return self.numbers(column).real

    @cached_property
    def _has_points(self) -> bool:
        columns = (cells for column, cells in enumerate(self.cells) if not self.is_remark(column))
        return any("." in cell for cells in columns for cell in cells)

    def _number(self, column: int, line: int, cell: str) -> complex:
        number = parse_number(cell if self._has_points else cell.replace(",", "."))
        if number is None:
            fault = f"has {cell[:40]!r}, which is not a finite number" if cell else "is empty"
            raise ConfigError(
                f"{self.path}, line {line}: column {self.places[column]} {fault}. Give a plain "
                "number in every cell, with one decimal mark throughout and no thousands "
                "separators."
            )
        if abs(number) >= SCPI_NO_VALUE:
            raise ConfigError(
                f"{self.path}, line {line}: column {self.places[column]} has {cell[:40]!r}, as an "
                "instrument writes when it has no value. Measure that again."
            )
        return number


def parse_number(text: str) -> complex | None:
    """A finite real or complex number, such as `1e-3`, `1 + 2i` or `(1+2j)`."""
    text = units.plain(text)
    if text.startswith("(") and text.endswith(("i)", "j)")):  # a real (5) is an accountant's -5
        text = text[1:-1].strip()
    text = re.sub(r" ?([+-]) ?", r"\1", text).replace("+-", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = complex(text.replace("i", "j"))
    return number if abs(number.real) + abs(number.imag) < np.inf else None


def read_table(path: Path, what: str) -> Table:
    """Titles may come first; the last line before the numbers has the headings."""
    text = read_text(path, what, MAX_TEXT_BYTES)
    too_large = ConfigError(
        f"{path} is over the limit of {MAX_LINES} lines or {MAX_CELLS} cells. Is it the right file?"
    )
    if text.count("\n") > MAX_LINES:
        raise too_large
    if len(_BLOCK.findall(text)) > 1:
        raise ConfigError(f"{path} has several channels' data. Save one channel in each file.")
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _BREAK_IN_A_CELL), text)
    text = _LABVIEW_COMPLEX.sub(r"\1\2", _FIELDFOX.sub(_fieldfox_headings, text))
    headings, rows = _headings_and_rows(text.split("\n"))
    if not rows:
        raise ConfigError(f"{path} has no lines of numbers. Save the table as CSV.")
    width = max(map(len, rows.values()))
    if len(headings) == 1 < width:
        headings = []  # a title
    width = max(width, len(headings))
    if width * len(rows) > MAX_CELLS:
        raise too_large
    for cells in (headings, *rows.values()):
        cells += [""] * (width - len(cells))
    columns = list(zip(*rows.values(), strict=True))
    used = [c for c in range(width) if headings[c] or any(columns[c])]  # the rest are margins
    named = with_units([headings[c] for c in used])
    return Table(path, named, [columns[c] for c in used], list(rows), [c + 1 for c in used])


def _fieldfox_headings(match: re.Match[str]) -> str:
    """It gives the units on lines of their own. A lone unit serves only a lone trace."""
    frequency, *traces = match[1].split(",")
    if len(traces) == 1 and (unit := (match[3] or "").strip()):
        traces = [f"{traces[0]} ({unit})"]
    return ",".join([f"{frequency} ({match[2]})", *traces]) + "\n" * match[0].count("\n")


def _headings_and_rows(lines: list[str]) -> tuple[list[str], _Rows]:
    separator = _separator(lines)
    headings: list[str] = []
    rows: _Rows = {}
    numbers = accumulate((1 + line.count(_BREAK_IN_A_CELL) for line in lines), initial=1)
    for number, line in zip(numbers, lines, strict=False):
        cells = _split(line.replace(_BREAK_IN_A_CELL, " "), separator)
        if not cells or cells == headings:
            continue
        if _REMARK.match(cells[0]):
            if not rows and (len(cells) > 1 or not headings) and separator != " ":
                headings = cells  # as numpy.savetxt writes them
        elif rows or _begins_the_values(cells, headings):
            rows[number] = cells
        elif len(headings) > 1 and all(_UNIT.fullmatch(units.plain(cell)) for cell in cells):
            pairs = zip_longest(headings, cells, fillvalue="")
            headings = [f"{heading} {unit.strip('-')}".strip() for heading, unit in pairs]
        else:
            headings = cells
    return headings, rows


def _begins_the_values(cells: list[str], headings: list[str]) -> bool:
    """Even with a bad cell, which is then reported. A title like `Points,801` has a label first."""
    if not headings and len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        return False  # pandas numbers the columns that have no name
    if headings and all(_FAILED.fullmatch(cell) or _is_number(cell) for cell in cells):
        return True
    parts = [cell for cell, text in zip(cells, headings, strict=False) if Heading.of(text).part]
    if len(parts) > 1 and all(map(_is_number, parts)):  # however many remarks stand beside them
        return True
    surplus = _surplus_of_numbers(cells)
    return surplus > 0 or (surplus == 0 and not _LABEL.match(cells[0]))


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
    """The one that best cuts the last lines into numbers."""
    filled = [line[:_SNIFFED_CHARACTERS] for line in lines if line.strip()]
    if _is_one_column_of_levels(filled):
        return _SEPARATORS[0]
    sample = filled[-_SNIFFED_LINES:]

    def fit(separator: str) -> tuple[int, int]:
        rows = [_split(line, separator) for line in sample]
        surplus = sum(max(_surplus_of_numbers(cells), 0) for cells in rows)
        return surplus, sum(_is_number(cell) for cells in rows for cell in cells)

    return max(_SEPARATORS, key=fit)


def _is_one_column_of_levels(lines: list[str]) -> bool:
    """Under a lone heading such as `Power (dBm)`, a comma or a space splits nothing."""
    values = len(list(takewhile(_DECIMAL_COMMA.fullmatch, map(str.strip, reversed(lines)))))
    heading = lines[-values - 1] if 0 < values < len(lines) else ""
    is_split = any(mark in heading for mark in _SEPARATORS if mark != " ")
    return not is_split and Heading.of(heading).part in ("db", "power")


def _surplus_of_numbers(cells: list[str]) -> int:
    """The cells that are numbers, less those that are other text."""
    return sum(1 if _is_number(cell) else -1 for cell in cells if cell)


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None
