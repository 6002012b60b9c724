"""A whole bench on loopback: a board, an analyser and a Pluto round one mounted unit."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from otadiag.errors import UsageError
from otadiag.sim.faults import Faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.pluto import PlutoEmulator
from otadiag_drivers.emulators.vna import VnaEmulator
from otadiag_drivers.emulators.vna_families import FAMILIES


@dataclass(frozen=True)
class Chamber:
    board: OpenSourceRisEmulator
    vna: VnaEmulator
    pluto: PlutoEmulator

    @property
    def unit(self) -> SimulatedUnit:
        return self.board.unit

    def swap(self, faults: Faults | str) -> None:
        """Mount the next unit."""
        self._mount(SimulatedUnit(self.unit.scene, faults, self.unit.serial + 1))

    def repair(self) -> None:
        self._mount(SimulatedUnit(self.unit.scene, Faults(), self.unit.serial))

    def _mount(self, unit: SimulatedUnit) -> None:
        self.board.unit = self.vna.unit = self.pluto.radio.unit = unit


@contextmanager
def serve_chamber(scene: Scene, faults: Faults | str, dialect: str) -> Iterator[Chamber]:
    family = FAMILIES.get(dialect.lower())
    if family is None:
        raise UsageError(f"There is no dialect {dialect!r}. Use one of: {', '.join(FAMILIES)}.")
    unit = SimulatedUnit(scene, faults)
    with ExitStack() as stack:
        yield Chamber(
            stack.enter_context(OpenSourceRisEmulator(unit)),
            stack.enter_context(family(unit)),
            stack.enter_context(PlutoEmulator(unit, seed=scene.seed)),
        )
