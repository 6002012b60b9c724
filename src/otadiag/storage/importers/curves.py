"""Reflection against frequency, from Touchstone and CSV files."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.arrays import Complex, Real
from otadiag.model.calibration import SAME_FREQUENCY
from otadiag.storage.importers.headings import complex_columns, words
from otadiag.storage.importers.tables import MAX_TEXT_BYTES, read_table
from otadiag.storage.importers.text import read_text

MAX_PORTS = 9


@dataclass(frozen=True)
class Curves:
    source: str
    frequencies: Real
    reflections: Complex
    """[frequency, state]."""

    def at(self, frequency: float) -> list[complex]:
        """Interpolated in magnitude and phase: a chord would cut through a turning phasor's arc."""
        order = np.argsort(self.frequencies)
        known, curves = self.frequencies[order], self.reflections[order]
        if not (len(known) and np.isfinite(known).all() and np.isfinite(curves).all()):
            raise ConfigError(f"{self.source} has no values, or some that are not finite.")
        conflicts = (np.diff(known) == 0) & np.diff(curves, axis=0).any(axis=1)
        if conflicts.any():
            raise ConfigError(
                f"{self.source} has different values for "
                f"{units.gigahertz(known[conflicts.argmax()])}. Keep one, and save the frequencies "
                "with all their digits."
            )
        if not known[0] * (1 - SAME_FREQUENCY) <= frequency <= known[-1] * (1 + SAME_FREQUENCY):
            raise ConfigError(
                f"{self.source} covers {known[0] / 1e9:.9g} to {units.gigahertz(known[-1])}, but "
                f"the test frequency is {units.gigahertz(frequency)}. Choose one in that range."
            )
        return [
            complex(
                np.interp(frequency, known, np.abs(curve))
                * np.exp(1j * np.interp(frequency, known, np.unwrap(np.angle(curve))))
            )
            for curve in curves.T
        ]


def read_curves(path: Path, parameter: str | None) -> Curves:
    if re.fullmatch(r"\.(s[0-9]+p|ts)", path.suffix.lower()):
        return _read_touchstone(path, parameter)
    if parameter:
        raise ConfigError(f"`parameter` is for Touchstone files, not {path.name}; remove it.")
    return _read_csv(path)


def _read_touchstone(path: Path, parameter: str | None) -> Curves:
    try:
        # Never skrf.Network(path), which first tries to unpickle the file.
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise ConfigError(
            "Touchstone files need scikit-rf. Install it with `pip install scikit-rf`, or give the "
            "reflections as CSV."
        ) from error
    text = read_text(path, "Touchstone file", MAX_TEXT_BYTES)
    declared = re.findall(r"(?i)\[number of ports\]\s*([0-9]+)", text)
    if any(float(n) > MAX_PORTS for n in [*declared, *re.findall("[0-9]+", path.suffix)]):
        raise ConfigError(f"{path} has over {MAX_PORTS} ports. Export just the reflection.")
    if not re.search(r"(?m)^[ \t]*#", text):
        raise ConfigError(f"{path} does not give its units. Add a line like `# Hz S RI R 50`.")
    stream = io.StringIO(text)
    stream.name = path.name.lower()  # the reader takes the number of ports from it
    try:
        with warnings.catch_warnings(action="ignore"):
            frequencies, s = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # the reader has no error class of its own
        raise ConfigError(
            f"{path} is not a Touchstone file that can be read ({error}). Export it again."
        ) from error
    ports = s.shape[1]
    chosen = re.fullmatch(r"s([1-9])([1-9])", (parameter or "s11").lower())
    if not chosen or max(map(int, chosen.groups())) > ports or (ports > 1 and not parameter):
        raise ConfigError(
            f"{path} has S11 to S{ports}{ports}. Say which is the reflection, like "
            f"{{file: {path.name}, parameter: S{ports}1}}."
        )
    return Curves(str(path), frequencies, s[:, int(chosen[1]) - 1, int(chosen[2]) - 1, None])


def _read_csv(path: Path) -> Curves:
    table = read_table(path, "reflection file")
    columns = range(len(table.headings))
    scales = {
        column: units.FREQUENCY.scales[word]
        for column in columns
        for word in re.findall(r"[kmgt]?hz(?![a-z])", table.headings[column].lower())
    }
    if len(scales) != 1:
        raise ConfigError(
            f"{path} needs one column headed with the frequency's unit. Begin it with a line like "
            "frequency_hz,off_db,off_deg,on_db,on_deg."
        )
    [(frequency_column, scale)] = scales.items()
    others = [column for column in columns if column != frequency_column]
    others.sort(key=lambda column: "on" in words(table.headings[column]))  # OFF is state 0
    return Curves(str(path), scale * table.real(frequency_column), complex_columns(table, others))
