"""Known channels from .npy, .mat and CSV files. A layout with two readings is refused."""

from pathlib import Path
from typing import Literal

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import Complex
from otadiag.model.panel import Panel
from otadiag.model.sizes import MAX_ANTENNAS
from otadiag.storage.importers.arrays import ARRAY_SUFFIXES, read_array
from otadiag.storage.importers.headings import words
from otadiag.storage.importers.tables import TABLE_SUFFIXES, Table, read_table
from otadiag.storage.importers.traces import complex_columns

Order = Literal["rows", "columns", "grids"]

_WHAT = "channel file"
_INDEX_HEADINGS = {
    "row": (["row"],),
    "column": (["column"], ["col"]),
    "antenna": (["antenna"], ["ant"]),
}


def read_channels(path: Path, panel: Panel, variable: str | None, order: Order | None) -> Complex:
    """[row, column, antenna]."""
    suffix = path.suffix.lower()
    if variable and suffix != ".mat":
        raise ConfigError(f"`variable` is for .mat files, not {path.name}; remove it.")
    if suffix in ARRAY_SUFFIXES:
        array = read_array(path, _WHAT, variable)
    elif suffix in TABLE_SUFFIXES:
        array = _read_csv(path, panel)
    else:
        raise ConfigError(
            f"Channels can't be read from {path.name}. Save them as .npy, .mat or .csv."
        )
    if array.dtype.kind != "c":
        raise ConfigError(f"{path} does not hold complex numbers. Save re + 1i*im as one array.")
    return _arranged(array, panel, order, path)


def _arranged(array: Complex, panel: Panel, order: Order | None, path: Path) -> Complex:
    rows, columns = panel.shape
    if array.shape[:2] == panel.shape and array.ndim <= 3:
        if order == "columns" and 1 not in panel.shape:
            raise ConfigError(f"{path} is already [row, column], not a list. Remove `order`.")
        return np.atleast_3d(array)
    matrix = array.reshape(-1, 1) if array.ndim == 1 else array
    if matrix.ndim == 2 and matrix.size:
        height, width = matrix.shape
        is_list = panel.size in matrix.shape and (height != width or height == 1)
        side_by_side = height == rows and width % columns == 0
        stacked = width == columns and height % rows == 0
        if is_list and order in ("rows", "columns"):
            by_element = matrix if height == panel.size else matrix.T
            return by_element.reshape(rows, columns, -1, order="C" if order == "rows" else "F")
        if side_by_side and order == "grids":
            return np.stack(np.hsplit(matrix, width // columns), axis=-1)
        if stacked and order == "grids":
            return np.stack(np.vsplit(matrix, height // rows), axis=-1)
        remedies = []
        if is_list:
            remedies.append(
                "`order: rows` if it lists the elements row by row from the top left, or "
                "`order: columns` if column by column, as MATLAB's g(:) does"
            )
        if side_by_side or stacked:
            remedies.append("`order: grids` if it is one whole grid after another, one an antenna")
        if remedies:
            raise ConfigError(
                f"{path} does not say where its values lie. Add {', or '.join(remedies)}."
            )
    raise ConfigError(
        f"{path} has {' by '.join(map(str, array.shape or [1]))} values. Give [row, column, "
        f"antenna], which is {rows} by {columns} by the antennas, or a line for each of the "
        f"{panel.size} elements."
    )


def _read_csv(path: Path, panel: Panel) -> Complex:
    table = read_table(path, _WHAT)
    columns = range(len(table.headings))
    indices = {
        name: column
        for name, spellings in _INDEX_HEADINGS.items()
        for column in columns
        if words(table.headings[column]) in spellings
    }
    if "row" in indices and "column" in indices:
        others = [column for column in columns if column not in indices.values()]
        return _placed(table, indices, complex_columns(table, others), panel)
    if indices:
        raise ConfigError(f"{path} needs both a `row` and a `column` heading, or no index column.")
    return complex_columns(table, list(columns))


def _placed(table: Table, indices: dict[str, int], values: Complex, panel: Panel) -> Complex:
    """The channels of a table whose lines say which element they are for."""
    if "antenna" in indices and values.shape[1] > 1:
        raise ConfigError(f"{table.path} has an `antenna` column, so give one value on each line.")
    limits = {"row": panel.rows, "column": panel.columns, "antenna": MAX_ANTENNAS}
    place = []
    for name, limit in limits.items():
        index = table.real(indices[name]) if name in indices else np.ones(len(values))
        wrong = (index < 1) | (index > limit) | (index % 1 != 0)
        if wrong.any():
            raise ConfigError(
                f"{table.path}, line {table.lines[wrong.argmax()]}: there is no {name} "
                f"{index[wrong.argmax()]:g}. Count from 1 to {limit}."
            )
        place.append(index.astype(int) - 1)
    counts = np.zeros((*panel.shape, place[2].max() + 1), int)
    np.add.at(counts, tuple(place), 1)
    if (counts != 1).any():
        row, column, antenna = np.argwhere(counts != 1)[0]
        raise ConfigError(
            f"{table.path} has {counts[row, column, antenna]} lines for column {column + 1}, row "
            f"{row + 1}, antenna {antenna + 1}. Give exactly one."
        )
    channels = np.zeros((*counts.shape, values.shape[1]), complex)
    channels[tuple(place)] = values
    return channels.reshape(*panel.shape, -1)
