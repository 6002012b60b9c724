"""A bench file's own board and instruments on loopback, round one mounted unit."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import CalledProcessError
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from otadiag.errors import UsageError
from otadiag.model.panel import Panel
from otadiag.model.text import quoted
from otadiag.plugin import Settings
from otadiag.sim.scene import lab_scene, with_pitch
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.chamber import Mount, vna_family
from otadiag_drivers.emulators.generators import GENERATORS, RohdeSchwarzGenerator
from otadiag_drivers.emulators.litevna import LiteVnaEmulator
from otadiag_drivers.emulators.meters import METERS, RohdeSchwarzSpectrum
from otadiag_drivers.emulators.pluto import PlutoEmulator
from otadiag_drivers.emulators.soapy import SoapyEmulator, build_module
from otadiag_drivers.emulators.surface import serve_surface
from otadiag_drivers.emulators.vna_families import FAMILIES


class _Holder(Protocol):
    unit: SimulatedUnit


@dataclass(frozen=True)
class Wanted:
    """An instrument in the bench file. It has no `settings` if it has no address."""

    driver: str | None
    settings: Settings | None

    @property
    def dialect(self) -> str:
        return str(getattr(self.settings, "dialect", ""))

    @property
    def antennas(self) -> int:
        ports = getattr(self.settings, "receive_ports", ())
        return len(ports) or int(getattr(self.settings, "antennas", 1))


class OwnBench(Mount):
    def __init__(self, unit: SimulatedUnit, stack: ExitStack) -> None:
        self._unit, self._stack = unit, stack
        self._holders: list[_Holder] = []
        self.ports: dict[str, str] = {}
        """Each board's emulator, by the board's own address."""
        self.instruments: dict[str, dict[str, str | list[str]]] = {}
        """By role, the bench file's keys that reach its emulator."""
        self.environment: dict[str, str] = {}
        """What a client needs in its own."""

    @property
    def unit(self) -> SimulatedUnit:
        return self._unit

    def mount(self, unit: SimulatedUnit) -> None:
        self._unit = unit
        for holder in self._holders:
            holder.unit = unit

    def add_boards(self, settings: Settings, panel: Panel, pty: bool) -> None:
        served = self._stack.enter_context(serve_surface(settings, panel, self.unit, pty=pty))
        self._holders += served.boards.values()
        self.ports |= served.addresses

    def add_instruments(self, receiver: Wanted, transmitter: Wanted, vna_dialect: str) -> None:
        unit, enter = self.unit, self._stack.enter_context
        driver = receiver.driver or ("litevna" if vna_dialect.lower() == "litevna" else "vna")
        if transmitter.driver not in (None, "generator"):
            raise _no_emulator(transmitter.driver, "generator")
        if transmitter.driver or driver == "spectrum":
            generator = enter(GENERATORS.get(transmitter.dialect, RohdeSchwarzGenerator)(unit))
            self._add("transmitter", "generator", generator.address, generator)
        transmits = getattr(receiver.settings, "transmit", None)
        only_receives = transmitter.driver if transmits is None else not transmits
        tone = unit.scene.panel.frequency if only_receives else None
        if driver == "spectrum":
            family = METERS.get(receiver.dialect, RohdeSchwarzSpectrum)
            meter = enter(family(unit, generator=generator))
            self._add("receiver", driver, meter.address, meter)
        elif driver == "vna":
            self._add_vna(receiver.dialect if receiver.dialect in FAMILIES else vna_dialect)
        elif driver == "litevna":
            lite = enter(LiteVnaEmulator(unit))
            self._add("receiver", driver, lite.address, lite)
        elif driver == "pluto":
            pluto = enter(PlutoEmulator(unit, seed=unit.scene.seed, tone=tone))
            self._add("receiver", driver, pluto.address, pluto.radio)
        elif driver == "sdr":
            self._build_soapy_module()
            sdr = enter(SoapyEmulator(unit, seed=unit.scene.seed, tone=tone))
            self._add("receiver", driver, sdr.address, sdr.radio)
        else:
            raise _no_emulator(driver, "vna, litevna, spectrum, pluto or sdr")

    def _add(self, role: str, driver: str, address: str, holder: _Holder) -> None:
        self.instruments[role] = {"driver": driver, "address": address}
        self._holders.append(holder)

    def _add_vna(self, dialect: str) -> None:
        if vna_family(dialect) is LiteVnaEmulator:
            raise UsageError("The bench file's receiver is no LiteVNA. Leave out --dialect.")
        vna = self._stack.enter_context(FAMILIES[dialect.lower()](self.unit))
        self._add("receiver", "vna", vna.address, vna)
        ports = [str(2 + antenna) for antenna in range(self.unit.antennas)]
        self.instruments["receiver"]["receive_ports"] = ports

    def _build_soapy_module(self) -> None:
        folder = self._stack.enter_context(TemporaryDirectory(prefix="otadiag-"))
        try:
            build_module(Path(folder))
        except (OSError, CalledProcessError) as error:
            raise UsageError(
                "The emulated radio is a SoapySDR module, which did not compile. Install g++ and "
                "SoapySDR's headers (libsoapysdr-dev)."
            ) from error
        self.environment["SOAPY_SDR_PLUGIN_PATH"] = folder


def _no_emulator(driver: str | None, known: str) -> UsageError:
    return UsageError(f"The driver {quoted(driver)} has no emulator. Rehearse with {known}.")


@contextmanager
def serve_own_bench(
    panel: Panel, antennas: int, faults: str, seed: int, **changes: Any
) -> Iterator[OwnBench]:
    """In the chamber of `--sim`. What is added to it is served until the block ends."""
    scene = lab_scene(seed, panel=with_pitch(panel), antennas=antennas, **changes)
    with ExitStack() as stack:
        yield OwnBench(SimulatedUnit(scene, faults, clock=time), stack)
