"""A codebook as CSV: a line for each pattern, with a column of state indices for each element."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from otadiag.characterise.beam import Beam
from otadiag.errors import ConfigError
from otadiag.model.arrays import Pattern
from otadiag.model.panel import Panel
from otadiag.model.text import shortened
from otadiag.storage.importers.tables import read_table
from otadiag.storage.outputs import Kind, begins_with, save_output

CODEBOOK = Kind("a codebook", begins_with(b"pattern,description,vs_ideal_db"))
_CODES = "codes"
_ELEMENT = re.compile(r"c[0-9]+r[0-9]+")


def save_codebook(beams: Sequence[Beam], panel: Panel, path: Path) -> None:
    """A DAC's levels go with its patterns, as `--levels` measures others than the bench file's."""
    codes = {_CODES: _codes_of(panel)} if panel.control == "dac" else {}
    lines = [["pattern", "description", *beams[0].figures, *codes, *_headings(panel.shape)]]
    for number, beam in enumerate(beams, start=1):
        cells = number, beam.name, *beam.figures.values(), *codes.values(), *beam.pattern.flat
        lines.append([str(cell) for cell in cells])
    save_output(path, CODEBOOK, "".join(",".join(line) + "\n" for line in lines).encode())


def read_patterns(path: Path, panel: Panel) -> Pattern:
    """[pattern, row, column]. Without headings, a line holds the states row by row, or the whole
    file is one pattern as seen from the front."""
    table, wanted = read_table(path, "codebook"), _headings(panel.shape)
    named = {h: at for at, h in enumerate(table.headings) if _ELEMENT.fullmatch(h)}
    shape = len(table.lines), len(table.headings)
    if not any(table.headings) and (shape[1] == panel.size or shape == panel.shape):
        columns = list(range(shape[1]))
    elif named.keys() == set(wanted):
        columns = [named[heading] for heading in wanted]
    else:
        raise ConfigError(
            f"{path} does not hold patterns for this bench's {panel.columns}x{panel.rows} panel. "
            "Give a codebook made for it, or the right bench with --bench."
        )
    codes = table.cells[table.headings.index(_CODES)] if _CODES in table.headings else ()
    if others := set(codes) - {_codes_of(panel)}:
        raise ConfigError(
            f"{path} is for the levels {shortened(min(others))}, which are not this bench's "
            "`codes`. Give the bench file the measured `codes` and `reflections`, as the report "
            "of `otadiag characterise --html` lists them."
        )
    states = np.column_stack([table.real(column) for column in columns])
    if (wrong := ~np.isin(states, range(len(panel.reflections)))).any():
        raise ConfigError(
            f"{path}, line {table.lines[wrong.any(axis=1).argmax()]}: {states[wrong][0]:g} is not "
            f"a state of this panel. Give indices from 0 to {len(panel.reflections) - 1}."
        )
    return states.astype(int).reshape(-1, *panel.shape)


def _codes_of(panel: Panel) -> str:
    return " ".join(map(str, panel.state_codes))


def _headings(shape: tuple[int, ...]) -> list[str]:
    return [f"c{column + 1}r{row + 1}" for row, column in np.ndindex(shape)]
