"""Complex values from a table's columns, by what their headings say."""

from dataclasses import dataclass

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import Complex, Real
from otadiag.storage.importers.headings import Heading
from otadiag.storage.importers.tables import Table

FORMS_AGREE = 0.02  # of a trace's largest magnitude; allows for rounded cells

_PAIRS = "re and im, dB and deg, or mag and deg"
_LEVELS, _PHASES = ("db", "mag"), ("deg", "rad")


@dataclass(frozen=True)
class Trace:
    heading: Heading
    """That of its first column."""
    values: Complex


def value_columns(table: Table, columns: list[int]) -> dict[int, Heading]:
    """Without remarks, and without what is worked out from the values, such as VSWR."""
    headings = {column: Heading.of(table.headings[column]) for column in columns}
    return {
        column: heading
        for column, heading in headings.items()
        if not heading.is_derived and (heading.part or not table.is_remark(column))
    }


def complex_columns(table: Table, columns: list[int]) -> Complex:
    """[line, trace]."""
    return np.stack([t.values for t in traces(table, value_columns(table, columns))], axis=-1)


def traces(table: Table, headings: dict[int, Heading]) -> list[Trace]:
    """From complex cells or from real columns. A value given in several forms counts once."""
    cells = {column: table.numbers(column) for column in headings}
    is_complex = {column: values.imag.any() for column, values in cells.items()}
    if any(is_complex.values()):
        # Under headings, a column of real numbers is more likely an index than a channel.
        _refuse_unclear(table, [c for c in headings if any(table.headings) and not is_complex[c]])
        return [Trace(headings[column], cells[column]) for column in headings]
    _refuse_unclear(table, [column for column, heading in headings.items() if not heading.part])
    with np.errstate(all="ignore"):  # whoever uses the values refuses those that overflow
        return [
            Trace(headings[group[0]], _joined(table, {c: headings[c].part for c in group}))
            for group in _grouped(table, headings)
        ]


def _refuse_unclear(table: Table, columns: list[int]) -> None:
    if columns:
        heading = table.headings[columns[0]]
        column = f"the column {heading!r:.60}" if heading else "a column of real numbers"
        raise ConfigError(
            f"{table.path}: nothing says what {column} holds. Remove it, write complex numbers "
            f"like 1+2i, or head the columns in pairs: {_PAIRS}."
        )


def _is_one_value(parts: list[str]) -> bool:
    polar = any(part in _LEVELS for part in parts) and any(part in _PHASES for part in parts)
    once = all(parts.count(part) <= 1 for part in ("re", "im", *_LEVELS))
    return once and (polar or {"re", "im"} <= set(parts))


def _grouped(table: Table, headings: dict[int, Heading]) -> list[list[int]]:
    """Each value's columns: by their labels where that settles it, or else in pairs, in order."""
    by_label: dict[tuple[str, ...], list[int]] = {}
    for column, heading in headings.items():
        by_label.setdefault(heading.label, []).append(column)
    groups = list(by_label.values())
    if groups and all(_is_one_value([headings[c].part for c in group]) for group in groups):
        return groups
    _refuse_unclear(table, [c for c, heading in headings.items() if heading.part == "phase"])
    firsts = [column for column in headings if headings[column].part in ("re", *_LEVELS)]
    seconds = [column for column in headings if column not in firsts]
    pairs = [[first, second] for first, second in zip(firsts, seconds, strict=False)]
    matched = all(_go_together(headings[first], headings[second]) for first, second in pairs)
    if not (pairs and len(firsts) == len(seconds) and matched):
        raise ConfigError(f"{table.path}: the columns do not pair up. Give each value as {_PAIRS}.")
    return pairs


def _go_together(first: Heading, second: Heading) -> bool:
    ours, theirs = (
        [word for word in heading.label if word.isdigit() or word in ("on", "off")]
        for heading in (first, second)
    )
    return _is_one_value([first.part, second.part]) and (ours == theirs or not (ours and theirs))


def _joined(table: Table, parts: dict[int, str]) -> Complex:
    given = {part: _linear(table, column, part) for column, part in reversed(parts.items())}
    if {"re", "im"} <= given.keys():
        value = given["re"] + 1j * given["im"]
    else:
        level = next(given[part] for part in _LEVELS if part in given)
        value = level * np.exp(1j * next(given[part] for part in _PHASES if part in given))
    for column, part in parts.items():
        if part == "phase":
            continue
        own = _linear(table, column, part)
        if part in _PHASES:
            error = abs(value) * np.exp(1j * own) - value
        else:
            error = own - {"re": value.real, "im": value.imag}.get(part, abs(value))
        if (differs := abs(error) > FORMS_AGREE * abs(value).max()).any():
            raise ConfigError(
                f"{table.path}, line {table.lines[differs.argmax()]}: "
                f"{table.headings[column]!r:.60} disagrees with the other forms of that value. "
                "Keep one form, or name each value in its headings."
            )
    return np.asarray(value)


def _linear(table: Table, column: int, part: str) -> Real:
    """In ratios and radians."""
    values = table.real(column)
    if part == "mag" and (values < 0).any():
        raise ConfigError(
            f"{table.path}, line {table.lines[values.argmin()]}: a magnitude is negative. If "
            f"{table.headings[column]!r:.60} is in dB, say so in that heading."
        )
    return 10 ** (values / 20) if part == "db" else np.radians(values) if part == "deg" else values
