"""Tables of numbers, as spreadsheets, scripts and instruments write them."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import Complex, Real
from otadiag.model.text import counted
from otadiag.storage.importers.headings import is_unit, with_units, words
from otadiag.storage.importers.layout import Layout, lay_out
from otadiag.storage.importers.numbers import is_number, parse_number
from otadiag.storage.importers.text import MAX_TEXT_BYTES, read_text

EXPORT_SUFFIXES = (".lvm", ".dat")  # a copy converted to CSV may lie beside such a file
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *EXPORT_SUFFIXES)
MAX_LINES = 1_000_000
MAX_CELLS = 10_000_000
SCPI_NO_VALUE = 9.9e37  # instruments send this for infinity, and a little more for no number

_REMARK_WORDS = {"note", "notes", "remark", "remarks", "comment", "comments", "description"}
_BLOCK = re.compile(r"(?m)^BEGIN\b")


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

    @cached_property
    def has_headings(self) -> bool:
        return any(self.headings)

    def is_remark(self, column: int) -> bool:
        """By its heading, or for having no number. Without headings, every column counts."""
        if _REMARK_WORDS.intersection(words(self.headings[column])):
            return True
        return self.has_headings and not any(map(is_number, self.cells[column]))

    def varies(self, column: int) -> bool:
        return len(set(self.cells[column])) > 1

    def is_complex(self, column: int) -> bool:
        cells = (cell for cell in self.cells[column] if re.search("[ijIJ]", cell))
        return any(map(is_number, cells))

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
                "number in every cell, like -20.5 or 1+2i, with one decimal mark throughout and no "
                "thousands separators."
            )
        if abs(number) >= SCPI_NO_VALUE:
            raise ConfigError(
                f"{self.path}, line {line}: column {self.places[column]} has {cell[:40]!r}, as an "
                "instrument writes when it has no value. Measure that again."
            )
        return number


def read_table(path: Path, what: str) -> Table:
    text = read_text(path, what, MAX_TEXT_BYTES)
    too_large = ConfigError(
        f"{path} is over the limit of {MAX_LINES} lines or {MAX_CELLS} cells. Is it the right file?"
    )
    if text.count("\n") > MAX_LINES:
        raise too_large
    if len(_BLOCK.findall(text)) > 1:
        raise ConfigError(f"{path} has several channels' data. Save one channel in each file.")
    layout = lay_out(text)
    if not (rows := layout.rows):
        raise ConfigError(
            f"{path} has no lines of numbers that can be read. Save it as CSV, with numbers "
            "written like -20.5 or 1+2i."
        )
    width = max(map(len, [layout.headings, *rows.values()]))
    if width * len(rows) > MAX_CELLS:
        raise too_large
    columns = list(zip_longest(*rows.values(), fillvalue=""))
    headings = _headings_of(columns, layout, path)
    columns += [("",) * len(rows)] * (width - len(columns))
    used = [c for c in range(width) if headings[c] or any(columns[c])]  # the rest are margins
    named = with_units([headings[c] for c in used])
    return Table(path, named, [columns[c] for c in used], list(rows), [c + 1 for c in used])


def _headings_of(columns: list[tuple[str, ...]], layout: Layout, path: Path) -> list[str]:
    """One for each column. A column that repeats one unit gives it to the column before."""
    given, lines = layout.headings, list(layout.rows)
    may_be_split = layout.separator == "," and not any("." in "".join(c) for c in columns)
    is_counted = columns[0] == tuple(map(str, range(1, len(lines) + 1)))
    is_last_a_remark = not any(map(is_number, columns[-1]))
    if is_counted and len(columns) == len(given) + 1 and not (may_be_split or is_last_a_remark):
        given = ["", *given]  # R gives its row numbers no heading
    for cells in columns[len(given) :] if any(given) else ():
        for line, cell in zip(lines, cells, strict=True):
            if is_number(cell) or (cell and may_be_split):
                raise ConfigError(
                    f"{path}, line {line}: there are {len(layout.rows[line])} cells under "
                    f"{counted(len(given), 'heading')}. Head every column. If commas split the "
                    "numbers, write decimal points and no thousands separators."
                )
    headings = given + [""] * (len(columns) - len(given))
    for at, (unit, *others) in enumerate(columns[1:]):
        if unit.strip("-") and is_unit(unit) and set(others) <= {unit}:
            headings[at : at + 2] = f"{headings[at]} ({unit})".strip(), "remark"
    return headings
