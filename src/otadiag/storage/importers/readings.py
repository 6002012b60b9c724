"""The readings of slots that a lab's own script played: one file, or a file for each slot."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import Reading
from otadiag.model.channels import Channels
from otadiag.model.sizes import MAX_ANTENNAS, MAX_FREQUENCIES
from otadiag.storage.importers.arrays import ARRAY_SUFFIXES, read_array
from otadiag.storage.importers.headings import Heading, frequency_scale, words
from otadiag.storage.importers.tables import TABLE_SUFFIXES, Table, read_table
from otadiag.storage.importers.touchstone import is_touchstone, read_touchstone
from otadiag.storage.importers.traces import traces, value_columns

_WHAT = "file of readings"
_INDEX_HEADINGS = ("", "slot", "pattern", "index")
_BESIDE_THE_VALUES = (["time"], ["timestamp"], ["frequency"], ["freq"])
_MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "nw": 1e-6, "power": 1.0}

Track = Callable[[list[Path]], Iterable[Path]]
"""Hands on a folder's files one by one, and may show how far it has got."""


@dataclass(frozen=True)
class Readings:
    values: Reading
    """[slot, antenna] or [slot, antenna, frequency]: complex values, or linear powers."""
    channels: Channels
    frequency: float | None = None
    """If the files name just one."""


def read_readings(path: Path, variable: str | None = None, track: Track = iter) -> Readings:
    """An array is [slot, antenna], a table has a line for each slot, and a folder a file."""
    frequencies: tuple[float, ...] = ()
    if path.is_dir():
        values, frequencies = _from_folder(path, track)
    elif path.suffix.lower() in ARRAY_SUFFIXES:
        values = _from_array(path, variable)
    else:
        table = read_table(path, _WHAT)
        values = _values(table, _without_index(table))
    if not np.isfinite(values).all() or values.shape[1] > MAX_ANTENNAS:
        raise ConfigError(f"{path} must hold finite values, for up to {MAX_ANTENNAS} antennas.")
    has_phase = bool(np.iscomplexobj(values))
    if not has_phase and (values < 0).any():
        raise ConfigError(
            f"{path} has real values, some negative. With phase, save complex values rather than "
            "columns of parts. Without, save linear powers, or a CSV headed dBm."
        )
    if len(frequencies) == 1:
        return Readings(values, Channels(measures_phase=has_phase), frequencies[0])
    return Readings(values, Channels(measures_phase=has_phase, frequencies=frequencies))


def _from_array(path: Path, variable: str | None) -> Reading:
    array = read_array(path, _WHAT, variable)
    if array.dtype.kind not in "fc" or array.ndim not in (1, 2) or not array.size:
        raise ConfigError(f"{path} must hold complex values or powers, as [slot, antenna].")
    # MATLAB has no vectors, and fills a row by default.
    return array.reshape(-1, 1) if array.ndim == 1 or len(array) == 1 else array


def _without_index(table: Table) -> list[int]:
    columns = list(range(len(table.headings)))
    if any(table.headings) and "".join(words(table.headings[0])) in _INDEX_HEADINGS:
        skips = np.diff(table.real(columns.pop(0))) != 1
        if skips.any():
            raise ConfigError(
                f"{table.path}, line {table.lines[skips.argmax() + 1]}: a slot is missing or out "
                "of order. Give a line for each, in the order played."
            )
    return [column for column in columns if not _is_beside_the_values(table.headings[column])]


def _is_beside_the_values(heading: str) -> bool:
    return words(heading)[:1] in _BESIDE_THE_VALUES and not Heading.of(heading).part


def _values(table: Table, columns: list[int]) -> Reading:
    """[line, antenna]. Levels that have no phase beside them are powers."""
    headings = value_columns(table, columns)
    if headings and all(heading.part == "db" for heading in headings.values()):
        with np.errstate(over="ignore"):
            return np.stack([10 ** (table.real(column) / 10) for column in headings], axis=-1)
    scales = {
        column: next((size for unit, size in _MILLIWATTS.items() if unit in heading.label), 0)
        for column, heading in headings.items()
    }
    if scales and all(scales.values()):
        return np.stack([scale * table.real(c) for c, scale in scales.items()], axis=-1)
    return np.stack([trace.values for trace in traces(table, headings)], axis=-1)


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
    """In the order of the last number in their names, which must have no gap."""
    numbered = sorted(
        (int(numbers[-1]), file)
        for file in folder.iterdir()
        if (is_touchstone(file) or file.suffix.lower() in TABLE_SUFFIXES)
        and not file.name.startswith(".")
        and (numbers := re.findall("[0-9]+", file.stem))
    )
    if not numbered:
        raise ConfigError(f"{folder} has no readings. Save one for each slot, like slot-1.s2p.")
    for expected, (number, file) in enumerate(numbered, start=min(numbered[0][0], 1)):
        if number != expected:
            raise ConfigError(f"{file} stands where slot {expected} should. Keep one for each.")
    return [file for _, file in numbered]


def _one_slot(file: Path) -> tuple[Reading, tuple[float, ...]]:
    """[antenna, point], and the points' frequencies if it has them."""
    if is_touchstone(file):
        network = read_touchstone(file)
        # Port 1 transmits. A one-port file holds whichever trace was saved.
        received = network.s[:, 1:, 0] if network.s.shape[1] > 1 else network.s[:, 0]
        return received.T, tuple(network.frequencies.tolist())
    table = read_table(file, _WHAT)
    columns = list(range(len(table.headings)))
    scale = frequency_scale(table.headings[0])
    band = (scale * table.real(columns.pop(0))).tolist() if scale else []
    named = {c: h.parameter or "" for c, h in value_columns(table, columns).items()}
    from_port_1 = [c for c, name in named.items() if re.fullmatch("S[2-9]1", name)]
    return _values(table, from_port_1 or columns).T, tuple(band)
