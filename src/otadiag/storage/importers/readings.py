"""The readings of slots that a lab's own script played: one file, or a file for each slot."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import tau
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import Complex, Reading, Real
from otadiag.model.band import LOWEST
from otadiag.model.channels import Channels
from otadiag.model.sizes import MAX_ANTENNAS, MAX_FREQUENCIES
from otadiag.model.units import gigahertz
from otadiag.storage.importers.arrays import ARRAY_SUFFIXES, read_array
from otadiag.storage.importers.headings import Heading, frequency_scale, names_an_index, words
from otadiag.storage.importers.numbers import parse_number
from otadiag.storage.importers.tables import EXPORT_SUFFIXES, TABLE_SUFFIXES, Table, read_table
from otadiag.storage.importers.touchstone import is_touchstone, read_touchstone
from otadiag.storage.importers.traces import (
    LEVELS,
    check_phase_units,
    linear,
    traces,
    value_columns,
    whole_values,
)

FEWEST_TO_COMPARE, LEAST_TURN = 30, 0.15  # radians taken for degrees turn by 1/57
SAME_TONE = 0.01  # relative; a marker that seeks the peak wanders a little

_WHAT = "file of readings"
_VARIABLE = "y"  # among several in a MAT-file
_FREQUENCY_WORDS = (["frequency"], ["freq"], ["f"])
_MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "nw": 1e-6, "pw": 1e-9}

Track = Callable[[list[Path]], Iterable[Path]]
"""Hands on a folder's files one by one, and may show how far it has got."""


@dataclass(frozen=True)
class Readings:
    values: Reading
    """[slot, antenna] or [slot, antenna, frequency]: complex values, or linear powers."""
    channels: Channels
    frequency: float | None = None
    """If the files name just one."""
    scale_is_assumed: bool = False
    """For powers: the file gives no unit, so it may hold magnitudes or decibels in their place."""


def read_readings(path: Path, variable: str | None = None, track: Track = iter) -> Readings:
    """An array is [slot, antenna], a table has a line for each slot, and a folder a file."""
    frequencies: tuple[float, ...] = ()
    has_unit = path.is_dir()
    if path.is_dir():
        values, frequencies = _from_folder(path, track)
    elif path.suffix.lower() in ARRAY_SUFFIXES:
        values = _from_array(path, variable)
    else:
        values, frequencies = _from_table(table := read_table(path, _WHAT))
        has_unit = any(map(_is_a_levels_unit, table.headings))
    if not (finite := np.isfinite(values).reshape(len(values), -1).all(axis=1)).all():
        raise ConfigError(f"{path}: reading {finite.argmin() + 1} is not finite. Measure it again.")
    if values.shape[1] > MAX_ANTENNAS:
        raise ConfigError(
            f"{path} has {values.shape[1]:,} values for each slot. Give a row for each slot, and a "
            f"column for each of up to {MAX_ANTENNAS} antennas."
        )
    # Powers are often kept in an array that was made for complex values.
    has_phase = bool(values.imag.any() if values.any() else np.iscomplexobj(values))
    values = values.astype(complex) if has_phase else values.real.astype(float)
    if not has_phase and (values < 0).any():
        raise ConfigError(
            f"{path} has real values, some negative. With phase, save complex values rather than "
            "columns of parts. Without, save linear powers, or a CSV headed dBm."
        )
    frequency, band = (frequencies[0], ()) if len(frequencies) == 1 else (None, frequencies)
    channels = Channels(measures_phase=has_phase, frequencies=band)
    return Readings(values, channels, frequency, scale_is_assumed=not (has_phase or has_unit))


def _is_a_levels_unit(heading: str) -> bool:
    return Heading.of(heading).part == "db" or not _MILLIWATTS.keys().isdisjoint(words(heading))


def _from_array(path: Path, variable: str | None) -> Reading:
    array = read_array(path, _WHAT, variable, _VARIABLE)
    if array.dtype.kind not in "iufc" or array.ndim not in (1, 2) or not array.size:
        raise ConfigError(
            f"{path} must hold complex values or powers, as [slot, antenna]. For a band, save a "
            "folder with a file for each slot."
        )
    # MATLAB has no vectors, and fills a row by default.
    return array.reshape(-1, 1) if array.ndim == 1 or len(array) == 1 else array


def _from_table(table: Table) -> tuple[Reading, tuple[float, ...]]:
    indices = [column for column in range(len(table.headings)) if _is_index(table, column)]
    for column in indices:
        if (skips := np.diff(table.real(column)) != 1).any():
            raise ConfigError(
                f"{table.path}, line {table.lines[skips.argmax() + 1]}: a slot is missing or out "
                "of order. Give a line for each, in the order played."
            )
    values = _values(table, _without_settings(table, _value_columns(table, indices)))
    if len(values) == 1 and not table.has_headings:  # a row, as for an array
        return values.T, ()
    if np.iscomplexobj(values) and not table.has_headings and not values.imag.any(axis=0).all():
        raise ConfigError(
            f"{table.path} has real numbers beside complex ones. Remove those, or head each column."
        )
    band = _frequencies(table)
    if not band or min(band) < LOWEST:
        return values, ()
    usual = float(np.median(band))
    if (retuned := ~np.isclose(band, usual, SAME_TONE)).any():
        raise ConfigError(
            f"{table.path}, line {table.lines[retuned.argmax()]}: its frequency is not the "
            f"{gigahertz(usual)} of the others. Measure every slot at the same frequency."
        )
    return values, (usual,)


def _is_index(table: Table, column: int) -> bool:
    heading, count = table.headings[column], len(table.lines)
    if len(table.headings) == 1 or not names_an_index(heading) or table.is_remark(column):
        return False
    if table.has_headings:  # `pattern` may also head a pattern's bits, and `n` the averages
        numbers = set(map(parse_number, table.cells[column]))
        return 2 * len(numbers.intersection(range(2 * count))) > count
    return set((table.numbers(column) - np.arange(count)).tolist()) in ({0}, {1})


def _frequencies(table: Table) -> list[float]:
    for column, heading in enumerate(table.headings):
        is_named = column == 0 or words(heading)[:1] in _FREQUENCY_WORDS
        if is_named and (scale := frequency_scale(heading)):
            return list((scale * table.real(column)).tolist())
    return []


def _value_columns(table: Table, indices: list[int]) -> dict[int, Heading]:
    """A log may have any further columns. Readings are complex, or have a heading that says so."""
    columns = [column for column in range(len(table.headings)) if column not in indices]
    headings = value_columns(table, columns)
    whole = {c: replace(h, part="") for c, h in headings.items() if table.is_complex(c)}
    if whole and not table.has_headings:
        return headings
    named = {c: h for c, h in headings.items() if (h.part or h.parameter) and c not in whole}
    has_parts = {heading.part for heading in named.values()} >= {"re", "im"}
    if not named or (not has_parts and any(map(table.varies, whole))):
        named = whole
    if not named:
        under = f" under {', '.join(table.headings)!r:.80}" if table.has_headings else ""
        raise ConfigError(
            f"{table.path}: nothing says what the numbers{under} are. Head the readings dBm, dB, "
            "power or magnitude; or give the phase too, under headings such as real,imag or dB,deg."
        )
    return _transmissions(named)


def _without_settings(table: Table, headings: dict[int, Heading]) -> dict[int, Heading]:
    """A gain or an angle that stays the same in every slot is no reading.

    A dead antenna stays the same too, but is named like the others.
    """
    names = {c: [word for word in h.label if not word.isdigit()] for c, h in headings.items()}
    varying = [names[column] for column in headings if table.varies(column)]
    return {c: h for c, h in headings.items() if names[c] in varying or h.parameter} or headings


def _values(table: Table, headings: dict[int, Heading]) -> Reading:
    """[line, antenna]. Levels that have no phase beside them give powers, from their best form."""
    headings = whole_values(headings)
    parts = {heading.part for heading in headings.values()}
    if parts <= set(LEVELS):
        best = min(parts, key=LEVELS.index)
        headings = {column: h for column, h in headings.items() if h.part == best}
        _check_named_alike(table, headings)
        with np.errstate(over="ignore"):
            powers = [_powers(table, column, h) for column, h in headings.items()]
        return np.stack(powers, axis=-1)
    found = traces(table, headings)
    check_phase_units(table, headings)
    for trace in found:
        _check_phase_varies(table, trace.values)
    return np.stack([trace.values for trace in found], axis=-1)


def _check_named_alike(table: Table, columns: Iterable[int]) -> None:
    """Any other level would pass for an antenna's, and a supply's even follows the patterns."""
    names = {
        tuple(word for word in words(text) if len(word) > 1 and not word.isdigit()): text
        for text in (table.headings[column] for column in columns)
    }
    if len(names) > 1:
        first, second, *_ = names.values()
        raise ConfigError(
            f"{table.path}: either {first!r:.60} or {second!r:.60} may be the readings. Remove the "
            "other column. If both are antennas, name them alike, such as rx1 and rx2."
        )


def _check_phase_varies(table: Table, values: Complex) -> None:
    """Patterns move a reading's phase about as much as its level, in radians and nepers."""
    phases = np.angle(values)
    if len(values) < FEWEST_TO_COMPARE or abs(phases).max() > np.radians(tau):
        return
    turn, swing = (np.ptp(np.percentile(part, [25, 75])) for part in (phases, abs(values)))
    if 0 < turn * np.median(abs(values)) < LEAST_TURN * swing:
        raise ConfigError(
            f"{table.path}: the phase hardly varies, so it seems to be in radians. Say so in its "
            "heading."
        )


def _transmissions(headings: dict[int, Heading]) -> dict[int, Heading]:
    """Of an analyser's parameters, those from port 1; failing that, those between any ports."""
    for wanted in (r"S[2-9]1", r"S(.)(?!\1)."):
        if found := {c: h for c, h in headings.items() if re.fullmatch(wanted, h.parameter or "")}:
            return found
    return headings


def _powers(table: Table, column: int, heading: Heading) -> Real:
    if heading.part != "power":
        return linear(table, column, heading) ** 2
    sizes = (_MILLIWATTS[word] for word in words(table.headings[column]) if word in _MILLIWATTS)
    return next(sizes, 1.0) * table.real(column)


def _from_folder(folder: Path, track: Track) -> tuple[Reading, tuple[float, ...]]:
    files = _numbered_files(folder)
    first, band = _one_slot(files[0])
    if len(band) > MAX_FREQUENCIES or min(band, default=1) <= 0:
        raise ConfigError(f"{files[0]} must have up to {MAX_FREQUENCIES} frequencies, above 0.")
    slots = [first]
    for file in track(files[1:]):
        values, frequencies = _one_slot(file)
        if (values.shape, values.dtype, frequencies) != (first.shape, first.dtype, band):
            raise ConfigError(f"{file} was not measured like {files[0].name}. Measure it again.")
        slots.append(values)
    if len(set(band)) > 1:
        return np.stack(slots), band
    return np.stack(slots).mean(axis=-1), band[:1]  # the points of a sweep at one frequency


def _numbered_files(folder: Path) -> list[Path]:
    """In the order of the number that counts the slots, which must have no gap."""
    numbers = {
        file: [int(digits) for digits in found]
        for file in sorted(folder.iterdir())
        if (is_touchstone(file) or file.suffix.lower() in TABLE_SUFFIXES)
        and not file.name.startswith(".")
        and (found := re.findall("[0-9]+", file.stem))
    }
    if not numbers:
        raise ConfigError(
            f"{folder} has no readings. Save a Touchstone or CSV file for each slot, like "
            "slot-1.s2p."
        )
    ranked = sorted(
        numbers, key=lambda f: (not is_touchstone(f), f.suffix.lower() in EXPORT_SUFFIXES)
    )
    suffixes = Counter(file.suffix.lower() for file in ranked)
    [(usual, _)] = suffixes.most_common(1)  # a log or a copy may lie among them
    files = [file for file in numbers if file.suffix.lower() == usual]
    shortest = min(len(numbers[file]) for file in files)

    def slots_named(place: int) -> int:
        return len({numbers[file][place] for file in files} & set(range(len(files) + 1)))

    # A name may also hold a date, a frequency or a serial number.
    place = max([*range(-1, -shortest - 1, -1), *range(shortest)], key=slots_named)
    files.sort(key=lambda file: numbers[file][place])
    for expected, file in enumerate(files, start=min(numbers[files[0]][place], 1)):
        if numbers[file][place] != expected:
            raise ConfigError(
                f"{file} stands where slot {expected} should. Keep one file for each, numbered "
                "like slot-1.s2p."
            )
    return files


def _one_slot(file: Path) -> tuple[Reading, tuple[float, ...]]:
    """[antenna, point], and the points' frequencies if it has them."""
    if is_touchstone(file):
        network = read_touchstone(file)
        # Port 1 transmits. A one-port file holds whichever trace was saved.
        received = network.s[:, 1:, 0] if network.s.shape[1] > 1 else network.s[:, 0]
        return received.T, tuple(network.frequencies.tolist())
    table = read_table(file, _WHAT)
    band = _frequencies(table)
    if not band and any(words(heading)[:1] in _FREQUENCY_WORDS for heading in table.headings):
        raise ConfigError(f"{file} gives no unit of frequency. Head that column like `Freq (Hz)`.")
    if 1 < len(set(band)) < len(band) and band != sorted(band):
        raise ConfigError(f"{file} has several traces, one below another. Save only one.")
    return _values(table, _value_columns(table, [])).T, tuple(band)
