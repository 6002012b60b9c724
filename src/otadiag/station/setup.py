"""Opening the bench that a file describes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Self

from otadiag.config.description import Description
from otadiag.config.devices import FLAGS
from otadiag.config.loading import load_description
from otadiag.errors import BenchError, OtadiagError, UsageError
from otadiag.model.described_bench import DescribedBench
from otadiag.model.devices import Receiver, Surface, Transmitter
from otadiag.model.order import Reordered
from otadiag.sim.faults import Faults
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.lock import locked
from otadiag.station.transmitters import as_one_transmitter

KNOWN_GOOD_SERIAL = 0
UNITS_PER_SEED = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Setup(Description):
    """A description that can open its devices."""

    @contextmanager
    def open(self, *, known_good: bool = False) -> Iterator[DescribedBench]:
        """The whole bench, locked. `known_good` mounts a simulated unit that has no faults."""
        if self.simulated:
            serial, faults = (KNOWN_GOOD_SERIAL, Faults()) if known_good else (1, None)
            unit = self.simulated_unit(serial, faults)
            yield self.bench(unit, unit)
            return
        self.require_devices(*FLAGS)
        with ExitStack() as opened:
            opened.enter_context(self.lock())
            # First, as opening it turns off RF that a killed run left on.
            transmitter = opened.enter_context(self.open_transmitter())
            try:
                surface = opened.enter_context(self.open_surface())
            except BenchError:
                # An analyser may have been left transmitting too.
                with suppress(OtadiagError), self.open_receiver():
                    pass
                raise
            yield self.bench(surface, opened.enter_context(self.open_receiver()), transmitter)

    def lock(self) -> AbstractContextManager[None]:
        devices = [device for device in (self.surface, self.receiver, self.transmitter) if device]
        return locked(address for device in devices for address in device.addresses)

    @contextmanager
    def open_surface(self) -> Iterator[Any]:
        self.require_devices("surface")
        opened = self.surface.open(self.panel) if self.surface else nullcontext(self._mounted_unit)
        with opened as surface:
            yield self._in_order(surface)

    def as_wired(self) -> Self:
        """Without the file's `element_order`."""
        return replace(self, order=None)

    def _in_order(self, surface: Surface) -> Surface:
        return surface if self.order is None else Reordered(surface, self.order)

    def open_receiver(self) -> AbstractContextManager[Any]:
        self.require_devices("receiver")
        return self.receiver.open(self.panel) if self.receiver else nullcontext(self._mounted_unit)

    def open_transmitter(self) -> AbstractContextManager[Any]:
        """It gives None if the bench has no transmitter of its own."""
        self.require_devices("transmitter")
        return self.transmitter.open(self.panel) if self.transmitter else nullcontext()

    def bench(
        self, surface: Surface, receiver: Receiver, transmitter: Transmitter | None = None
    ) -> DescribedBench:
        if self.simulated and isinstance(surface, SimulatedUnit):
            receiver = surface  # each simulated unit brings its chamber with it
            surface = self._in_order(surface)
        return DescribedBench(
            self.panel,
            surface,
            receiver,
            transmitter=as_one_transmitter(receiver, transmitter),
            settling_time=self.settling_time,
            simulated=self.simulated,
            limits=self.limits,
            load_calibration=self.calibration,
        )

    def simulated_unit(self, serial: int = 1, faults: Faults | str | None = None) -> SimulatedUnit:
        """A unit of this seed's batch, with the bench file's faults unless given others."""
        if self.simulation is None:
            raise UsageError("This bench is not simulated. Use --sim, or a `simulator` section.")
        return self.simulation.unit(self.seed * UNITS_PER_SEED + serial, faults)

    @cached_property
    def _mounted_unit(self) -> SimulatedUnit:
        return self.simulated_unit()

    def require_devices(self, *roles: str) -> None:
        needed = [role for role in roles if role != "transmitter" or self.needs_transmitter]
        missing = [role for role in needed if getattr(self, role) is None]
        if self.simulated or not missing:
            return
        flags = {
            "surface": "--irs PORT",
            "receiver": "--vna RESOURCE or --pluto URI (or --spectrum, --sdr or --devices)",
            "transmitter": "--generator RESOURCE",
        }
        names = " and no ".join("board" if role == "surface" else role for role in missing)
        sections = " and ".join(f"`{role}`" for role in missing)
        in_file = (
            f"add an `address` under {sections} in {self.path}"
            if self.path
            else "write a bench file with `otadiag init`"
        )
        raise UsageError(
            f"No {names} is named. Give {', and '.join(flags[role] for role in missing)}, "
            f"or {in_file}. To try otadiag without hardware, use --sim."
        )


def open_bench(
    path: str | PathLike[str], *, seed: int = 0
) -> AbstractContextManager[DescribedBench]:
    """The bench that a file describes, locked and open until the `with` block ends.

    It has the file's `calibration` and `limits`.
    `seed` draws the unit and its faults, if the bench is simulated.
    """
    return load_setup(path, seed=seed).open()


def load_setup(bench: str | PathLike[str] | None = None, **flags: Any) -> Setup:
    """`flags` are those of `load_description`."""
    return Setup(**vars(load_description(bench, **flags)))
