"""Complex values from a table's columns, by what their headings say."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import pi, tau

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import Complex, Real
from otadiag.storage.importers.headings import Heading
from otadiag.storage.importers.tables import Table

FORMS_AGREE = 0.02  # of a trace's largest magnitude; allows for rounded cells
ROUNDED_PI, WRAP = 3.15, 0.97 * tau  # the step of a phase in radians, where it wraps

_PAIRS = "re and im, dB and deg, or mag and deg"
LEVELS, _PHASES = ("db", "mag", "power"), ("deg", "rad")
_KINDS = dict.fromkeys(LEVELS, "level") | dict.fromkeys((*_PHASES, "phase"), "phase")


@dataclass(frozen=True)
class Trace:
    heading: Heading
    """That of its first column."""
    values: Complex


def value_columns(table: Table, columns: list[int]) -> dict[int, Heading]:
    """Without remarks, and without what is worked out from the values, such as VSWR."""
    headings = {column: Heading.of(table.headings[column]) for column in columns}
    kinds = {
        column: _KINDS.get(heading.part, heading.part)
        for column, heading in headings.items()
        if not heading.is_derived and (heading.part or not table.is_remark(column))
    }
    given = {kind for column, kind in kinds.items() if not headings[column].is_second_best}
    kept = {
        column: headings[column]
        for column, kind in kinds.items()
        if not (headings[column].is_second_best and kind in given)
    }
    return _sharing_parameters(kept)


def _sharing_parameters(headings: dict[int, Heading]) -> dict[int, Heading]:
    """Often only one of a pair names its parameter, as in `S21 (dB),Phase (deg)`."""
    shared: dict[int, Heading] = {}
    named = ((column, h) for column, h in headings.items() if h.part or h.parameter)
    for (left, first), (right, second) in pairwise(named):
        parts = [heading.part.replace("phase", "deg") for heading in (first, second)]
        if left not in shared and _is_one_value(parts):
            shared[left] = replace(first, parameter=first.parameter or second.parameter)
            shared[right] = replace(second, parameter=second.parameter or first.parameter)
    return headings | shared


def whole_values(headings: dict[int, Heading]) -> dict[int, Heading]:
    """Without the levels, or else the angles, that stand alone beside complex values."""
    groups = _by_label(headings, in_any_trace=True)
    whole = {
        c for group in groups if _is_one_value([headings[c].part for c in group]) for c in group
    }
    others = {_KINDS.get(h.part) for column, h in headings.items() if column not in whole}
    if whole and others in ({"level"}, {"phase"}):
        return {column: heading for column, heading in headings.items() if column in whole}
    return headings


def check_phase_units(table: Table, headings: dict[int, Heading]) -> None:
    """For measured phases. Even unwrapped, they begin near zero and step by no several turns."""
    for column in (column for column, heading in headings.items() if heading.part in _PHASES):
        phase = table.real(column)
        step = abs(np.diff(phase)).max(initial=0)
        if headings[column].part == "rad":
            is_wrong, unit = abs(phase).min() > 2 * tau or step > 2 * tau, "degrees"
        else:
            within_a_turn = abs(phase).max() < ROUNDED_PI or abs(phase - pi).max() < ROUNDED_PI
            is_wrong, unit = within_a_turn and step > WRAP, "radians"
        if is_wrong:
            raise ConfigError(
                f"{table.path}: {table.headings[column]!r:.60} seems to be in {unit}. Say so in "
                f"its heading{', or wrap the radians' * (unit == 'degrees')}."
            )


def linear(table: Table, column: int, heading: Heading) -> Real:
    """In amplitude ratios and radians."""
    values, part = table.real(column), heading.part
    if part in ("mag", "power") and (values < 0).any():
        raise ConfigError(
            f"{table.path}, line {table.lines[values.argmin()]}: a magnitude is negative. If "
            f"{table.headings[column]!r:.60} is in dB, say so in that heading."
        )
    if part == "db":
        # A loss is written with either sign, and a passive path has no gain.
        return 10 ** ((-values if heading.is_loss and np.median(values) > 0 else values) / 20)
    return np.sqrt(values) if part == "power" else np.radians(values) if part == "deg" else values


def complex_columns(table: Table, columns: list[int]) -> Complex:
    """[line, trace]."""
    return np.stack([t.values for t in traces(table, value_columns(table, columns))], axis=-1)


def traces(table: Table, headings: dict[int, Heading]) -> list[Trace]:
    """From complex cells or from real columns. A value given in several forms counts once."""
    cells = {column: table.numbers(column) for column in headings}
    is_complex = {column: values.imag.any() for column, values in cells.items()}
    if any(is_complex.values()):
        # Under headings, a column of real numbers is more likely an index than a channel.
        _refuse_unclear(table, [c for c in headings if table.has_headings and not is_complex[c]])
        return [Trace(headings[column], cells[column]) for column in headings]
    _refuse_unclear(table, [column for column, heading in headings.items() if not heading.part])
    with np.errstate(all="ignore"):  # whoever uses the values refuses those that overflow
        return [
            Trace(headings[group[0]], _joined(table, {c: headings[c] for c in group}))
            for group in _grouped(table, headings)
        ]


def _refuse_unclear(table: Table, columns: list[int]) -> None:
    if columns:
        heading = table.headings[columns[0]]
        if heading.startswith("Formatted Data"):  # an ENA's, alike for every format
            raise ConfigError(
                f"{table.path} does not say which format the analyser showed. Save Touchstone, or "
                f"head the columns in pairs: {_PAIRS}."
            )
        column = f"the column {heading!r:.60}" if heading else "a column of real numbers"
        remedy = (
            f"Remove it, write complex numbers like 1+2i, or head the columns in pairs: {_PAIRS}"
        )
        if Heading.of(heading).part == "phase":
            remedy = "Add its unit to that heading: (deg) or (rad)"
        raise ConfigError(f"{table.path}: nothing says what {column} holds. {remedy}.")


def _is_one_value(parts: list[str]) -> bool:
    polar = any(part in LEVELS for part in parts) and any(part in _PHASES for part in parts)
    once = all(parts.count(part) <= 1 for part in ("re", "im", *LEVELS))
    return once and (polar or {"re", "im"} <= set(parts))


def _by_label(headings: dict[int, Heading], in_any_trace: bool) -> list[list[int]]:
    groups: dict[tuple[str, ...], list[int]] = {}
    for column, heading in headings.items():
        label = heading.label_in_any_trace if in_any_trace else heading.label
        groups.setdefault(label, []).append(column)
    return list(groups.values())


def _grouped(table: Table, headings: dict[int, Heading]) -> list[list[int]]:
    """Each value's columns: by their labels where that settles it, or else in pairs, in order."""
    for in_any_trace in (True, False):
        groups = _by_label(headings, in_any_trace)
        if groups and all(_is_one_value([headings[c].part for c in group]) for group in groups):
            return groups
    _refuse_unclear(table, [c for c, heading in headings.items() if heading.part == "phase"])
    firsts = [column for column in headings if headings[column].part in ("re", *LEVELS)]
    seconds = [column for column in headings if column not in firsts]
    pairs = [[first, second] for first, second in zip(firsts, seconds, strict=False)]
    ours, theirs = ({w for c in side for w in headings[c].label} for side in (firsts, seconds))
    matched = all(_go_together(headings[a], headings[b], ours & theirs) for a, b in pairs)
    if not (pairs and len(firsts) == len(seconds) and matched):
        other = "" if headings else " They hold other quantities, such as an impedance."
        raise ConfigError(
            f"{table.path}: the columns do not pair up.{other} Give each value as {_PAIRS}."
        )
    return pairs


def _go_together(first: Heading, second: Heading, shared: set[str]) -> bool:
    """`shared` has the words that label both halves of some value."""
    ours, theirs = (
        [word for word in heading.label if word.isdigit() or word in {"on", "off", *shared}]
        for heading in (first, second)
    )
    return _is_one_value([first.part, second.part]) and (ours == theirs or not (ours and theirs))


def _joined(table: Table, headings: dict[int, Heading]) -> Complex:
    given = {h.part: linear(table, column, h) for column, h in reversed(headings.items())}
    if {"re", "im"} <= given.keys():
        value = given["re"] + 1j * given["im"]
    else:
        level = next(given[part] for part in LEVELS if part in given)
        value = level * np.exp(1j * next(given[part] for part in _PHASES if part in given))
    for column, heading in headings.items():
        if (part := heading.part) == "phase":
            continue
        own = linear(table, column, heading)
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
