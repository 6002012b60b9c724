"""A bench, and what the orchestrator asks of its devices."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from math import inf
from typing import Protocol

from numpy.typing import ArrayLike

from otadiag.errors import UsageError
from otadiag.model.arrays import Pattern, is_between
from otadiag.model.panel import Panel


@dataclass(frozen=True)
class Identity:
    """What a device says of itself. `details` holds its settings, as read back, for the record."""

    model: str
    _: KW_ONLY
    serial: str = ""
    firmware: str = ""
    address: str = ""
    details: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.model} at {self.address}" if self.address else self.model


class Clock(Protocol):
    """The module `time`, or a simulator's own."""

    def perf_counter(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Surface(Protocol):
    """Sets a pattern. It may also offer:

    - `identity`, an `Identity` or a string;
    - `verify()`, called after each reading: it raises `TransientError`, or returns False, if the
      pattern may not have held;
    - `supply_voltage()`, in volts.
    """

    def apply(self, states: Pattern, /) -> object: ...


class Receiver(Protocol):
    """Takes a fresh reading, one complex value for each antenna. It may also offer:

    - `identity`;
    - `measures_phase = False`, if it gives a linear power for each antenna;
    - `frequencies`, in hertz, if it gives [antenna, frequency];
    - `gain_holds = False`, if its complex gain differs from run to run;
    - `range_gain()`, called with RF on for each of a few patterns before a run's first slot;
    - `headroom_db`, how far its loudest reading so far was below clipping.
    """

    def read(self) -> ArrayLike: ...


class Transmitter(Protocol):
    """Switches RF. It may also offer:

    - `identity`;
    - `verify_output()`, called after each reading: it raises `BenchError` if RF was not as set.
    """

    def rf_on(self) -> object: ...

    def rf_off(self) -> object: ...


@dataclass(frozen=True)
class Bench:
    """A panel with the devices that drive and hear it. `settling_time` is in seconds."""

    panel: Panel
    surface: Surface
    receiver: Receiver
    _: KW_ONLY
    transmitter: Transmitter | None = None
    settling_time: float = 0.0
    simulated: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.panel, Panel):
            raise UsageError("A bench's first argument must be an otadiag.Panel.")
        needs = [("surface", "apply"), ("receiver", "read")]
        if self.transmitter is not None:
            needs += [("transmitter", "rf_on"), ("transmitter", "rf_off")]
        for role, method in needs:
            if not callable(getattr(getattr(self, role), method, None)):
                raise UsageError(f"The {role} needs a method called {method}().")
        if not is_between(self.settling_time, 0, inf):
            raise UsageError(f"settling_time is {self.settling_time!r}; give seconds, from 0 up.")

    @property
    def instruments(self) -> dict[str, Identity]:
        """Each device's identity, by role."""
        devices: dict[str, object] = {"surface": self.surface, "receiver": self.receiver}
        if self.transmitter is not None and id(self.transmitter) != id(self.receiver):
            devices["transmitter"] = self.transmitter
        return {role: identity_of(device) for role, device in devices.items()}


UNNAMED = "unnamed device"


def identity_of(device: object) -> Identity:
    identity = getattr(device, "identity", None)
    if callable(identity):
        identity = identity()
    return identity if isinstance(identity, Identity) else Identity(str(identity or UNNAMED))
