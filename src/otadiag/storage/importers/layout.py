"""Where a table's parts are in its text.

A preamble of titles and settings ends with the headings, if there are any. The values follow, and
the preamble may recur among them. Any line but the values may stand behind a comment mark.
"""

import csv
import re
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from otadiag.model.band import LOWEST
from otadiag.storage.importers.headings import Heading, is_unit
from otadiag.storage.importers.numbers import is_number, parse_number, unbroken
from otadiag.storage.importers.text import separator_of

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 3, 2000
_NUMERIC_CELL = re.compile(r"(?i)(?:^|[;\t|,])[-+−(.]*\d[-+−.,\d*^() deijm]*(?:[;\t|,]|$)")
_COMMENT = re.compile(  # but not Excel's #DIV/0!
    r' *("?)(?:(?:[#%!]+|//)(?![A-Z/0]+[!?]|N/A) *(?i:columns: *)?|(?:BEGIN.*|END)$)'
)
_FAILED = re.compile(r"(?i)[+-]?(nan|inf(inity)?)|n/?a|none|null|error|timeout|#\S+")
_QUOTED_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t|])) ?"(?:[^"]++|"")*+"(?=[,;\t|]|$)')
_SPACED_CELL = re.compile(r"\S+(?: [+-] (?:[ij] )?\S+(?: [iIj]\b)?| [(\[][a-zA-Zµ°]+[)\]])?")
_DECIMAL_COMMA = re.compile(r"(?i)[+-]?[0-9]+(,[0-9]+)?(e[+-]?[0-9]+)?")
_BREAK_IN_A_CELL = "\0"  # which no text has
_UNIT_SETTING = re.compile(  # such as `Y Axis Unit,dBm`, `x-Unit;Hz` or `Y_Unit_Label`
    r'(?i)"?(?:(?P<x>x|freq|frequency)|y|data|level|amplitude|(?=units?\W+db\w*\W*$))[ _-]*'
    r'(?:axis[ _])?units?(?:_label)?"?(?: *[:=,;\t]| |$)(?P<units>.*)'
)


@dataclass(frozen=True, slots=True)
class _Line:
    number: int
    text: str
    """Without its comment mark."""
    is_comment: bool
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @property
    def has_values(self) -> bool:
        """Even if they failed."""
        return not self.is_comment and any(map(_is_value, self.cells))

    @property
    def begins_with_a_number(self) -> bool:
        is_numbered = self.cells == ["", *map(str, range(len(self.cells) - 1))]  # pandas' headings
        is_heading = self.is_comment or (is_numbered and self.number == 1)
        return not is_heading and is_number(next(filter(None, self.cells)))

    @property
    def begins_with_a_label(self) -> bool:
        return not (re.match(r"[-+−(.]*\d", self.cells[0]) or _FAILED.fullmatch(self.cells[0]))

    @property
    def is_remark(self) -> bool:
        return self.is_comment or (self.begins_with_a_label and not self.has_values)

    @property
    def gives_units(self) -> bool:
        return bool(_UNIT_SETTING.match(self.text))

    @property
    def key(self) -> str:
        """What a setting is called, above any block of values."""
        return re.sub("[0-9]", "", self.cells[0])


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    """With the units that other lines give. Empty if there are none."""
    rows: dict[int, list[str]]
    """The cells of each line of values, by its number in the file."""
    separator: str


def lay_out(text: str) -> Layout:
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _BREAK_IN_A_CELL), unbroken(text))
    texts = text.split("\n")
    layout = _laid_out(texts, separator_of(_last_numbers(texts)))
    if layout.separator == "," and _commas_are_decimal(texts, layout):
        return _laid_out(texts, " ")
    return layout


def _last_numbers(texts: list[str]) -> str:
    """With what parts them, and without the remarks, whose punctuation would mislead."""
    filled = [text for text in texts if re.search("[0-9]", text) and not _COMMENT.match(text)]
    sample = ""
    for text in filled[-_SAMPLED_LINES:]:
        text = text[:_SAMPLED_CHARACTERS].strip()
        spaced = _split(text, " ")
        if len(spaced) > 1 and all(is_number(c) and c[-1] != "," for c in spaced if "," in c):
            text = text.replace(",", ".")  # they are decimal commas
        sample += "".join(_NUMERIC_CELL.findall(re.sub(r'"|(?<=[,;|])\s+', "", text)))
    return sample


def _laid_out(texts: list[str], separator: str) -> Layout:
    lines = []
    numbers = accumulate((1 + text.count(_BREAK_IN_A_CELL) for text in texts), initial=1)
    for number, text in zip(numbers, texts, strict=False):
        mark = _COMMENT.match(text)
        text = (mark[1] + text[mark.end() :] if mark else text).replace(_BREAK_IN_A_CELL, " ")
        if any(cells := _split(text, separator)):
            lines.append(_Line(number, text, bool(mark), cells))
    while lines and lines[-1].is_remark:
        lines.pop()
    if not any(line.has_values for line in reversed(lines)):
        return Layout([], {}, separator)
    start, at = _start_and_headings(lines, separator)
    preamble, first = lines[:start], lines[start]
    headings = [] if at is None else _headings(lines, at, first, separator)
    # A time or a count may differ where a setting recurs. Headings and units may not.
    exact = [line for place, line in enumerate(preamble) if place == at or line.gives_units]
    repeats = {tuple(line.cells) for line in exact}
    keys = {line.key for line in preamble if first.begins_with_a_number}
    keys -= {line.key for line in exact}
    rows = {
        line.number: line.cells
        for line in lines[start:]
        if not (line.is_comment or tuple(line.cells) in repeats)
        and not (keys and line.key in keys and not line.begins_with_a_number)
    }
    return Layout(_with_the_settings_units(headings, preamble, first, separator), rows, separator)


def _start_and_headings(lines: list[_Line], separator: str) -> tuple[int, int | None]:
    """Which line has the first values, and which has the headings.

    Values begin with a number and settings with a label, except in a log that begins every line
    with a date or a name. Of several comments above the values, one that names a part wins.
    """
    numeric = next((at for at, line in enumerate(lines) if line.begins_with_a_number), None)
    start, comment = len(lines) - 1 if numeric is None else numeric, None
    is_log = numeric is None or not lines[start].cells[0]
    for at in reversed(range(start)):
        line, first = lines[at], lines[start]
        if line.gives_units:
            continue
        if not line.has_values and _names_a_part(_own_cells(line, first, separator), first):
            return start, at
        if line.is_comment:
            if comment is None and len(line.cells) == len(first.cells) and not line.numbers:
                comment = at
        elif comment is not None and line.key != first.key:
            break
        elif _has_values_too(line, is_log) or (at and _heads(lines[at - 1], line, first)):
            start, comment = at, None
        elif comment is None and not (line.cells[0] and line.numbers):  # not `Points,801`
            return start, at
        else:
            break
    return start, comment


def _has_values_too(line: _Line, is_log: bool) -> bool:
    """Even with a bad cell, which is then reported."""
    if is_log:
        return not line.is_remark
    has_mostly_numbers = 2 * line.numbers > len(line.cells) and line.cells[0] != ""
    return has_mostly_numbers or (line.has_values and not line.begins_with_a_label)


def _heads(above: _Line, line: _Line, first: _Line) -> bool:
    """Whether `line` is a mistyped first line of values, between the headings and the others."""
    has_digits = len(line.cells) == len(first.cells) and bool(re.search("[0-9]", line.text))
    is_headed = not above.gives_units and _names_a_part(above.cells[:1], first)
    return has_digits and is_headed and len(above.cells) == len(first.cells) and not above.numbers


def _names_a_part(headings: list[str], below: _Line) -> bool:
    """Such as `dB`, over a real number."""
    values = zip(headings, below.cells, strict=False)
    real = [text for text, cell in values if _is_value(cell) and not re.search("[ij].?$", cell)]
    return not any(map(_is_value, headings)) and any(Heading.of(text).part for text in real)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_FAILED.fullmatch(cell))


def _own_cells(line: _Line, below: _Line, separator: str) -> list[str]:
    """Headings are typed by hand, and may be split otherwise than the values are."""
    width = len(below.cells)
    if width == 1 and (separator == " " or len(line.cells) == 1) and not line.numbers:
        return [line.text.strip()]
    if len(line.cells) == 1 or separator == " ":
        cells = _split(line.text, separator_of(line.text[:_SAMPLED_CHARACTERS]))
        if len(cells) == width and _names_a_part(cells, below):
            return cells
    is_indented = line.is_comment and line.cells[0] == "" and len(line.cells) > width
    return [] if len(line.cells) == 1 < width else line.cells[is_indented:]  # one cell is a title


def _headings(lines: list[_Line], at: int, first: _Line, separator: str) -> list[str]:
    """Their units may have a line of their own."""
    cells = _own_cells(lines[at], first, separator)
    if at and all(map(is_unit, cells)) and not (lines[at - 1].gives_units or lines[at - 1].numbers):
        names = _own_cells(lines[at - 1], first, separator)
        if len(names) >= len(cells) > 1:
            pairs = zip_longest(names, cells, fillvalue="")
            cells = [f"{name} {unit.strip('-')}".strip() for name, unit in pairs]
    ends_with_a_separator = bool(cells) and lines[at].text.endswith(separator.strip() or "\n")
    return cells + [""] * ends_with_a_separator


def _with_the_settings_units(
    headings: list[str], preamble: list[_Line], first: _Line, separator: str
) -> list[str]:
    """An export has its x axis first. A lone y unit serves the first trace."""
    found = filter(None, (_UNIT_SETTING.match(line.text) for line in preamble))
    given = {bool(match["x"]): _split(match["units"], separator) for match in found}
    y, width = given.get(False, []), len(first.cells)
    named = headings or (["x", *["trace"] * (width - 1)] if y else [])
    if width == 1 and y:
        return [f"{named[0]} ({y[0]})"]
    if not given or not named or (width > 2 and not re.search(r"(?i)freq|^x", named[0])):
        return headings
    is_high = abs(parse_number(first.cells[0].replace(",", ".")) or 0) >= LOWEST
    x = given.get(True) or ["Hz" if is_high and re.search(r"(?i)freq|^x$", named[0]) else ""]
    return [
        f"{name} ({unit})" if unit and (len(y) == width - 1 or not Heading.of(name).part) else name
        for name, unit in zip(named, [x[0], *y, *[""] * len(named)], strict=False)
    ]


def _commas_are_decimal(texts: list[str], layout: Layout) -> bool:
    """As they are in one column under a heading with no comma, such as `Power (dBm)`."""
    before = texts[: min(layout.rows, default=1) - 1]
    above = next(filter(str.strip, reversed(before)), "")
    cells = map(",".join, layout.rows.values())
    is_heading = "," not in above and bool(Heading.of(above).part)
    return is_heading and all(map(_DECIMAL_COMMA.fullmatch, cells))


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(text)]
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
