"""A whole bench on loopback: a board and each kind of instrument round one mounted unit."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from otadiag.errors import UsageError
from otadiag.model.text import quoted
from otadiag.sim.faults import Faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.generators import GeneratorEmulator, RohdeSchwarzGenerator
from otadiag_drivers.emulators.litevna import LiteVnaEmulator
from otadiag_drivers.emulators.meters import MeterEmulator, RohdeSchwarzSpectrum
from otadiag_drivers.emulators.pluto import PlutoEmulator
from otadiag_drivers.emulators.vna import VnaEmulator
from otadiag_drivers.emulators.vna_families import FAMILIES

VNAS: dict[str, type[VnaEmulator | LiteVnaEmulator]] = {**FAMILIES, "litevna": LiteVnaEmulator}


class Mount(ABC):
    """Where one unit after another is tested, at the same addresses."""

    @property
    @abstractmethod
    def unit(self) -> SimulatedUnit: ...

    @abstractmethod
    def mount(self, unit: SimulatedUnit) -> None: ...

    def swap(self, faults: Faults | str) -> None:
        """Mount the next unit."""
        self.mount(SimulatedUnit(self.unit.scene, faults, self.unit.serial + 1, self.unit.clock))

    def repair(self) -> None:
        self.mount(SimulatedUnit(self.unit.scene, Faults(), self.unit.serial, self.unit.clock))


@dataclass(frozen=True)
class Chamber(Mount):
    board: OpenSourceRisEmulator
    vna: VnaEmulator | LiteVnaEmulator
    pluto: PlutoEmulator
    generator: GeneratorEmulator
    spectrum: MeterEmulator

    @property
    def unit(self) -> SimulatedUnit:
        return self.board.unit

    def mount(self, unit: SimulatedUnit) -> None:
        self.board.unit = self.vna.unit = self.spectrum.unit = self.pluto.radio.unit = unit


def vna_family(dialect: str) -> type[VnaEmulator | LiteVnaEmulator]:
    family = VNAS.get(dialect.lower())
    if family is None:
        raise UsageError(f"There is no dialect {quoted(dialect)}. Use one of: {', '.join(VNAS)}.")
    return family


@contextmanager
def serve_chamber(scene: Scene, faults: Faults | str, dialect: str) -> Iterator[Chamber]:
    family, unit = vna_family(dialect), SimulatedUnit(scene, faults, clock=time)
    with ExitStack() as stack:
        generator = stack.enter_context(RohdeSchwarzGenerator(unit))
        stack.enter_context(vna := family(unit))
        yield Chamber(
            stack.enter_context(OpenSourceRisEmulator(unit)),
            vna,
            stack.enter_context(PlutoEmulator(unit, seed=scene.seed)),
            generator,
            stack.enter_context(RohdeSchwarzSpectrum(unit, generator=generator)),
        )
