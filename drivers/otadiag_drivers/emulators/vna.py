"""What every emulated network analyser shares."""

import re
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from otadiag.model.arrays import Complex, Real
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.instrument import COMPRESSION, NOT_A_NUMBER, ScpiEmulator
from otadiag_drivers.emulators.scpi import ScpiError, Value

CROSSTALK = 1e-7  # on a port with no antenna
SECONDS_A_POINT = 1e-5


def swept(unit: SimulatedUnit, frequencies: Real) -> Complex:
    """[point, antenna]. A unit with `frequencies` is interpolated; any other is flat."""
    if not unit.frequencies:
        return np.asarray(unit.sweep(len(frequencies)), complex)
    band = unit.read()
    return np.stack([np.interp(frequencies, unit.frequencies, row) for row in band], axis=1)


class VnaEmulator(ScpiEmulator):
    """It starts as someone left it: RF on, averaging, with a calibration and a trace of theirs.

    The transmit horn is on port 1, and receive antenna m on port m + 2. Data change only when a
    triggered sweep is waited for.
    """

    ports: ClassVar[int] = 4
    first_trace: ClassVar[str] = "1"

    def power_up(self) -> None:
        super().power_up()
        self.traces, self.selected = {self.first_trace: "S11"}, self.first_trace
        self._data: Complex = np.zeros((1, self.unit.antennas), complex)
        self._under_way: Complex | None = None

    @property
    def rf_on(self) -> bool:
        return self.plugged and bool(self.state["rf"])

    @property
    @abstractmethod
    def frequencies(self) -> tuple[Value, Value]:
        """The ends of a sweep."""

    @property
    def stimulus(self) -> Real:
        start, stop = map(float, self.frequencies)
        space = np.geomspace if "LOG" in self.state.values() else np.linspace
        return np.asarray(space(start, stop, int(self.state["points"])), float)

    def averages(self) -> bool:
        return bool(self.state["averaging"])

    def change(self, key: str, value: Value) -> None:
        state = self.state
        state[key] = value
        if key in ("start", "stop") and float(state["start"]) > float(state["stop"]):
            state["start"] = state["stop"] = value

    def report_overload(self) -> None:
        self.errors.append(ScpiError(*scpi.OVERLOAD))

    def trigger(self) -> None:
        mishap = self.count_sweep()
        if mishap == "no-trigger":
            return
        self.unit.transmitting = self.rf_on
        self._under_way = swept(self.unit, self.stimulus)
        if mishap == "overload":
            self._under_way = COMPRESSION * self._under_way
            self.report_overload()
        if self.averages() and self._data.shape == self._under_way.shape:
            self._under_way = (self._under_way + self._data) / 2

    def finish(self) -> None:
        if self._under_way is not None:
            self._data, self._under_way = self._under_way, None

    def points_of(self, trace: str) -> Complex:
        """The last whole sweep, for a reply."""
        if trace not in self.traces:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        mishap, points = self.strike(), self.measured(self.traces[trace])
        if mishap == "missing":
            points[-1] = NOT_A_NUMBER
        return points[:-1] if mishap == "cut-short" else points

    def measured(self, parameter: str) -> Complex:
        antenna, source = int(parameter[1]) - 2, parameter[2]
        wired = source == "1" and 0 <= antenna < self.unit.antennas
        return self._data[:, antenna].copy() if wired else CROSSTALK * self._data[:, 0]

    def checked_parameter(self, parameter: str) -> str:
        if not re.fullmatch(f"S[1-{self.ports}]{{2}}", parameter):
            raise ScpiError(*scpi.ILLEGAL_VALUE)
        return parameter
