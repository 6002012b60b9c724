"""Tables of numbers, as spreadsheets, MATLAB and instruments write them in CSV."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.arrays import Complex, Real
from otadiag.storage.importers.text import read_text

MAX_TEXT_BYTES = 2**26
MAX_LINES = 1_000_000
MAX_CELLS = 10_000_000

_SEPARATORS = (";", "\t", "|", ",", " ")  # the comma late, since it may be the decimal mark
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 20, 2000
_REMARK = re.compile(r"[#%!](?![A-Z/0]+[!?]?$)|(BEGIN.*|END)$")  # but not Excel's #DIV/0!
_LABEL = re.compile(r"(?i)(?!nan$|inf$|n/?a$)[^\W\d]")
_UNIT = re.compile(r"[\[(]?([kmgt]?hz|db|deg(rees)?|°|rad|-|)[\])]?")
_UNSIGNED = units.NUMBER.removeprefix("[+-]?")
_NUMBER = re.compile(rf"{units.NUMBER}|(?:{units.NUMBER}[+-]|[+-]?)(?:{_UNSIGNED})?[ij]")

_Rows = dict[int, list[str]]
"""The cells of each line, by its number in the file."""


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    """One for each column; empty text if the file has none."""
    values: Complex
    """[line, column]."""
    lines: list[int]
    """Where each line of `values` is in the file."""

    def real(self, column: int) -> Real:
        if self.values[:, column].imag.any():
            raise ConfigError(f"{self.path}: give real numbers under {self.headings[column]!r}.")
        return self.values[:, column].real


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
    used = [c for c in range(width) if _holds_values(headings[c], [r[c] for r in rows.values()])]
    return Table(path, [headings[c] for c in used], _numbers(path, rows, used), list(rows))


def _headings_and_rows(lines: list[str]) -> tuple[list[str], _Rows]:
    separator = _separator(lines)
    headings: list[str] = []
    rows: _Rows = {}
    for number, line in enumerate(lines, start=1):
        cells = _split(line, separator)
        if not cells or cells == headings:
            continue
        if _REMARK.match(cells[0]):
            if not rows and len(cells) > 1 and separator != " ":
                headings = cells  # as numpy.savetxt writes them
        elif rows or _begins_the_values(cells):
            rows[number] = cells
        elif len(headings) > 1 and all(_UNIT.fullmatch(units.plain(cell)) for cell in cells):
            pairs = zip_longest(headings, cells, fillvalue="")
            headings = [f"{heading} {unit.strip('-')}".strip() for heading, unit in pairs]
        else:
            headings = cells
    return headings, rows


def _begins_the_values(cells: list[str]) -> bool:
    """Even with a bad cell, which is then reported. A title like `Points,801` has a label first."""
    surplus = _surplus_of_numbers(cells)
    return surplus > 0 or (surplus == 0 and not _LABEL.match(cells[0]))


def _holds_values(heading: str, cells: list[str]) -> bool:
    """False for a margin, and for a column of remarks."""
    if heading and not any(cells):
        return True  # reported as empty
    return any(re.search(r"\d", cell) for cell in cells) if heading else any(cells)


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
    sample = [line[:_SNIFFED_CHARACTERS] for line in lines if line.strip()][-_SNIFFED_LINES:]

    def fit(separator: str) -> int:
        return sum(max(_surplus_of_numbers(_split(line, separator)), 0) for line in sample)

    return max(_SEPARATORS, key=fit)


def _surplus_of_numbers(cells: list[str]) -> int:
    """The cells that are numbers, less those that are other text."""
    return sum(-1 if parse_number(c.replace(",", ".")) is None else 1 for c in cells if c)


def _numbers(path: Path, rows: _Rows, columns: list[int]) -> Complex:
    has_points = any("." in cells[column] for cells in rows.values() for column in columns)
    values = np.zeros((len(rows), len(columns)), complex)
    for row, (line, cells) in zip(values, rows.items(), strict=True):
        for index, column in enumerate(columns):
            cell = cells[column]
            number = parse_number(cell if has_points else cell.replace(",", "."))
            if number is None:
                fault = f"has {cell[:40]!r}, which is not a finite number" if cell else "is empty"
                raise ConfigError(
                    f"{path}, line {line}: column {column + 1} {fault}. Give a plain number in "
                    "every cell, with one decimal mark throughout and no thousands separators."
                )
            row[index] = number
    return values
