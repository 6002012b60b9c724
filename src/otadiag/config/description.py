"""A bench as its file and the flags describe it."""

from dataclasses import dataclass, field
from pathlib import Path

from otadiag.config.calibration_section import CalibrationSource
from otadiag.config.devices import Device
from otadiag.config.simulator_section import Simulation
from otadiag.model.arrays import Integer
from otadiag.model.calibration import Calibration
from otadiag.model.limits import Limits
from otadiag.model.panel import Panel


@dataclass(frozen=True, kw_only=True)
class Description:
    """Making one touches no device."""

    panel: Panel
    path: Path | None = None
    settling_time: float = 0.0
    order: Integer | None = None
    """[row, column]: each element's index in the pattern that the surface gets."""
    surface: Device | None = None
    receiver: Device | None = None
    transmitter: Device | None = None
    positioner: Device | None = None
    needs_transmitter: bool = False
    """The bench file has one, though perhaps with no address."""
    simulation: Simulation | None = None
    calibration_source: CalibrationSource = field(default_factory=CalibrationSource)
    limits: Limits = field(default_factory=Limits)
    seed: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        return self.simulation is not None

    @property
    def calibration_path(self) -> Path | None:
        """Where a measured calibration belongs, if `calibration()` would find it there."""
        return self.calibration_source.path

    def calibration(self) -> Calibration | None:
        """The bench's own."""
        return self.calibration_source.load()
