"""Reflection against frequency, from Touchstone and CSV files."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model import units
from otadiag.model.arrays import Complex, Real
from otadiag.model.calibration import SAME_FREQUENCY
from otadiag.storage.importers.headings import Heading, frequency_scale, names_an_index
from otadiag.storage.importers.tables import Table, read_table
from otadiag.storage.importers.touchstone import is_touchstone, read_touchstone
from otadiag.storage.importers.traces import check_phase_units, traces, value_columns

MAX_MAGNITUDE = 1.5  # [0, 180] and [0,8, -0,8] are slips, not amplifying panels
MAX_STEADY_MAGNITUDE = 1.06  # 0.5 dB; a measurement's ripple passes 1, but not at every frequency
SHORTEST_SWEEP = 3  # points; shorter rises are those of lines in no order

_IMMITTANCES = ({"z"}, {"zin"}, {"y"}, {"yin"}, {"y", "s"})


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
        if known[0] < 0:
            raise ConfigError(f"{self.source} has a negative frequency. Check its columns.")
        conflicts = (np.diff(known) == 0) & np.diff(curves, axis=0).any(axis=1)
        if conflicts.any():
            raise ConfigError(
                f"{self.source} has different values for "
                f"{units.gigahertz(known[conflicts.argmax()])}. Keep one, and save the frequencies "
                "with all their digits."
            )
        if self._has_several_sweeps():
            raise ConfigError(
                f"{self.source} has several sweeps, one below another. Give each state a file, or "
                "columns, of its own."
            )
        if not known[0] * (1 - SAME_FREQUENCY) <= frequency <= known[-1] * (1 + SAME_FREQUENCY):
            raise ConfigError(
                f"{self.source} covers {known[0] / 1e9:.9g} to {units.gigahertz(known[-1])}, but "
                f"the test frequency is {units.gigahertz(frequency)}. Choose one in that range."
            )
        self._check_passive(abs(curves), int(np.searchsorted(known, frequency)))
        return [
            complex(
                np.interp(frequency, known, np.abs(curve))
                * np.exp(1j * np.interp(frequency, known, np.unwrap(np.angle(curve))))
            )
            for curve in curves.T
        ]

    def _has_several_sweeps(self) -> bool:
        """Sorted together, their points would alternate."""
        unrepeated = self.frequencies[np.sort(np.unique(self.frequencies, return_index=True)[1])]
        sweeps = np.split(unrepeated, np.flatnonzero(np.diff(unrepeated) < 0) + 1)
        overlap = any(b[0] < a[-1] for a, b in pairwise(sorted(sweeps, key=lambda s: s[0])))
        return overlap and min(map(len, sweeps)) >= SHORTEST_SWEEP

    def _check_passive(self, magnitudes: Real, above: int) -> None:
        used = magnitudes[max(above - 1, 0) : above + 1].max()
        steady = magnitudes[:, magnitudes.min(axis=0) > 1].max(initial=0)
        if used > MAX_MAGNITUDE or steady > MAX_STEADY_MAGNITUDE:
            raise ConfigError(
                f"{self.source} reflects {max(used, steady):.3g} times what it gets, which a "
                "passive element can't. Check the sign of dB, and that the headings say what the "
                "values are. For an amplifying panel, write each state like "
                "{gain: 6 dB, phase: 90 deg}."
            )


def read_curves(path: Path, parameter: str | None) -> Curves:
    """A curve for each state. `parameter`, such as S21, chooses among those of an analyser."""
    if is_touchstone(path):
        network = read_touchstone(path)
        curve = network.parameters[_chosen(path, network.parameters, parameter)]
        return Curves(str(path), network.frequencies, curve[:, None])
    table = read_table(path, "reflection file")
    scales = {c: scale for c, text in enumerate(table.headings) if (scale := frequency_scale(text))}
    if not scales and "Formatted Data" in table.headings:  # an ENA's, which is in hertz
        scales = {0: 1.0}
    if len(scales) != 1:
        raise ConfigError(
            f"{path} needs one column headed with the frequency's unit. Begin it with a line like "
            "frequency_hz,off_db,off_deg,on_db,on_deg."
        )
    [(frequency_column, scale)] = scales.items()
    others = [c for c in range(len(table.headings)) if c not in scales and not _is_index(table, c)]
    headings = {
        column: heading
        for column, heading in value_columns(table, others).items()
        if set(heading.label) not in _IMMITTANCES
    }
    named = sorted({heading.parameter for heading in headings.values() if heading.parameter})
    if parameter or len(named) > 1:
        chosen = _chosen(path, named, parameter)
        headings = {c: heading for c, heading in headings.items() if heading.parameter == chosen}
    states = sorted(traces(table, headings), key=lambda trace: _state_order(trace.heading))
    check_phase_units(table, headings)
    curves = np.stack([state.values for state in states], axis=-1)
    return Curves(str(path), scale * table.real(frequency_column), curves)


def _is_index(table: Table, column: int) -> bool:
    is_named = names_an_index(table.headings[column]) and not table.is_remark(column)
    return is_named and bool((np.diff(table.numbers(column)) == 1).all())


def _chosen(path: Path, names: Collection[str], parameter: str | None) -> str:
    if not names:
        raise ConfigError(f"{path} names no S-parameter in its headings; remove `parameter`.")
    if not parameter and len(names) == 1:
        return min(names)
    if parameter and parameter.upper() in names:
        return parameter.upper()
    listed = ", ".join(names) if len(names) <= 2 * 2 else f"{min(names)} to {max(names)}"
    raise ConfigError(
        f"{path} has {listed}. Say which is the reflection, like "
        f"{{file: {path.name}, parameter: {'S21' if 'S21' in names else min(names)}}}."
    )


def _state_order(heading: Heading) -> tuple[int, bool]:
    """By the number after `state`, and OFF before ON. Otherwise the columns' order stands."""
    numbered = re.search(r"\bstate ([0-9]{1,9})\b", " ".join(heading.label))
    return int(numbered[1]) if numbered else 0, "on" in heading.label
