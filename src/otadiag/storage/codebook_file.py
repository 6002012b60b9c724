"""A codebook as CSV: a line for each pattern, with a column of state indices for each element."""

import re
from collections.abc import Sequence
from math import isclose
from pathlib import Path

import numpy as np

from otadiag.characterise.beam import Beam
from otadiag.errors import ConfigError
from otadiag.model.arrays import Pattern
from otadiag.model.panel import Panel
from otadiag.model.text import shortened
from otadiag.storage.importers.tables import Table, read_table
from otadiag.storage.outputs import Kind, begins_with, save_output

CODEBOOK = Kind("a codebook", begins_with(b"pattern,description,vs_ideal_db"))
SAME_DESIGN = 0.01  # relative
_NUMBER, _CODES = "pattern", "codes"
_RIGHT_BENCH = "Give a codebook made for this panel, or the right bench with --bench."
_ELEMENT = re.compile(r"c[0-9]+r[0-9]+")


def save_codebook(beams: Sequence[Beam], panel: Panel, path: Path) -> None:
    """The panel's design goes with its patterns, which mean nothing on another."""
    design = {_CODES: _codes_of(panel), **{name: f"{v:.6g}" for name, v in _sizes(panel).items()}}
    lines = [[_NUMBER, "description", *beams[0].figures, *design, *_headings(panel.shape)]]
    for number, beam in enumerate(beams, start=1):
        cells = number, beam.name, *beam.figures.values(), *design.values(), *beam.pattern.flat
        lines.append([str(cell) for cell in cells])
    save_output(path, CODEBOOK, "".join(",".join(line) + "\n" for line in lines).encode())


def read_patterns(path: Path, panel: Panel) -> dict[int, Pattern]:
    """[row, column], by number. Without headings, a line holds the states row by row, or the whole
    file is one pattern as seen from the front."""
    return _patterns(read_table(path, "codebook"), panel)


def read_codebook(path: Path, panel: Panel) -> tuple[dict[int, Pattern], tuple[str, ...]]:
    """The patterns, and their descriptions if it has any."""
    table = read_table(path, "codebook")
    columns = dict(zip(table.headings, table.cells, strict=True))
    return _patterns(table, panel), columns.get("description", ())


def _patterns(table: Table, panel: Panel) -> dict[int, Pattern]:
    path, wanted = table.path, _headings(panel.shape)
    named = {h: at for at, h in enumerate(table.headings) if _ELEMENT.fullmatch(h)}
    shape = len(table.lines), len(table.headings)
    if not any(table.headings) and (shape[1] == panel.size or shape == panel.shape):
        columns = list(range(shape[1]))
    elif named.keys() == set(wanted):
        columns = [named[heading] for heading in wanted]
    else:
        raise ConfigError(
            f"{path} does not hold patterns for this bench's {panel.columns}x{panel.rows} panel. "
            f"{_RIGHT_BENCH}"
        )
    _check_design(table, panel)
    states = np.column_stack([table.real(column) for column in columns])
    if (wrong := ~np.isin(states, range(len(panel.reflections)))).any():
        raise ConfigError(
            f"{path}, line {table.lines[wrong.any(axis=1).argmax()]}: {states[wrong][0]:g} is not "
            f"a state of this panel. Give indices from 0 to {len(panel.reflections) - 1}."
        )
    patterns = states.astype(int).reshape(-1, *panel.shape)
    if _NUMBER not in table.headings:
        return dict(enumerate(patterns, start=1))
    numbers = table.real(table.headings.index(_NUMBER))
    if len(set(numbers)) < len(numbers) or (numbers % 1).any():
        raise ConfigError(f"{path}: give each line a whole number of its own under `{_NUMBER}`.")
    return dict(zip(map(int, numbers), patterns, strict=True))


def _check_design(table: Table, panel: Panel) -> None:
    """A codebook of 0.1.0 has only a DAC's codes."""
    codes = table.cells[table.headings.index(_CODES)] if _CODES in table.headings else ()
    if others := set(codes) - {_codes_of(panel)}:
        remedy = (
            "Give the bench file the measured `codes` and `reflections`, as the element map's "
            "report lists them."
        )
        raise ConfigError(
            f"{table.path} is for the levels {shortened(min(others))}, which are not this bench's "
            f"`codes`. {remedy if panel.control == 'dac' else _RIGHT_BENCH}"
        )
    for name, own in _sizes(panel).items():
        for value in table.real(table.headings.index(name)) if name in table.headings else ():
            if not isclose(value, own, rel_tol=SAME_DESIGN):
                raise ConfigError(
                    f"{table.path} is for another panel: its {name} is {value:g}, and this "
                    f"bench's is {own:g}. {_RIGHT_BENCH}"
                )


def _sizes(panel: Panel) -> dict[str, float]:
    x, y = panel.pitch or (0, 0)
    sizes = {
        "frequency_ghz": (panel.frequency or 0) / 1e9,
        "pitch_x_mm": x * 1e3,
        "pitch_y_mm": y * 1e3,
    }
    return {name: size for name, size in sizes.items() if size}


def _codes_of(panel: Panel) -> str:
    return " ".join(map(str, panel.state_codes))


def _headings(shape: tuple[int, ...]) -> list[str]:
    return [f"c{column + 1}r{row + 1}" for row, column in np.ndindex(shape)]
