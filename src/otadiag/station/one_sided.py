"""Benches with one real device, so that the orchestrator can drive it without the other."""

import numpy as np

from otadiag.model.arrays import Pattern, Reading
from otadiag.model.devices import Bench, Surface
from otadiag.model.panel import Panel


class Absent:
    """Stands in for a surface or a receiver."""

    def apply(self, states: Pattern) -> None:
        pass

    def read(self) -> Reading:
        return np.zeros(1, complex)


def surface_alone(panel: Panel, surface: Surface) -> Bench:
    """It has no transmitter, so RF is never switched on."""
    return Bench(panel, surface, Absent())


def off_and_on(panel: Panel) -> tuple[int, int]:
    """The states with the lowest and the highest control word. The highest lights an LED."""
    codes = panel.state_codes
    return codes.index(min(codes)), codes.index(max(codes))
