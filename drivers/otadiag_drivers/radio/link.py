"""What a radio's driver supplies: one connection through its maker's library."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from otadiag.errors import BenchError
from otadiag.model.arrays import Complex
from otadiag.model.devices import Identity


class Link(Protocol):
    """Each method is one exchange. Gains are in dB, the transmitter's from its highest level.

    An `OtadiagError` leaves the connection open. Any other exception ends it.
    """

    identity: Identity
    transmits: bool
    sample_rate: float
    clip_level: float
    """Of full scale."""

    def close(self) -> None: ...

    def tune(self, frequency: float, offset: float) -> None:
        """Set everything up, at `offset` from the panel's frequency. This shifts the phase."""

    def tuning(self) -> dict[str, str]:
        """What `tune` set, as read back."""

    def rx_gain_range(self) -> tuple[float, float]: ...

    def set_rx_gain(self, gain_db: float) -> None: ...

    def set_tx_gain(self, gain_db: float) -> None: ...

    def gains(self) -> tuple[float, ...]:
        """As read back: each receiver's, and then the transmitter's if it `transmits`."""

    def start_pilot(self) -> None:
        """Afresh, if it is being sent already."""

    def silence(self) -> None: ...

    def capture(self) -> Complex:
        """[antenna, sample] over full scale, all taken after this call began."""


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """How to reach one radio, and how to speak of it. Times are in seconds."""

    name: str
    load_library: Callable[[], object]
    connect: Callable[[], Link]
    explain: Callable[[Exception], BenchError]
    """What a failure of the link means. A `TransientError` lets the run go on with a new link."""
    deadline: float
    start_time: float = 0.0
    """What the first connection may take, if that is longer than a set-up."""
