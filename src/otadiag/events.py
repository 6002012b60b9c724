"""What a run tells its subscribers: one `Started`, then `Slot`s and `Retry`s, then one `Ended`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

from otadiag.errors import ExitCode
from otadiag.model.arrays import Mask, Pattern, Reading, Real
from otadiag.model.calibration import Calibration
from otadiag.model.channels import Channels
from otadiag.model.devices import Identity
from otadiag.model.limits import Limits
from otadiag.model.panel import Panel
from otadiag.model.result import Result
from otadiag.model.version import __version__

__all__ = ["Ended", "Event", "Listener", "Retry", "Slot", "Started"]


@dataclass(frozen=True, kw_only=True)
class Started:
    """A run's settings. `panel` is None if the run failed before its bench was open."""

    command: str
    method: str | None = None
    dut: str | None = None
    seed: int = 0
    confirm: bool = True
    max_slots: int | None = None
    panel: Panel | None = None
    calibration: Calibration | None = None
    instruments: Mapping[str, Identity] = field(default_factory=dict)
    settling_time: float = 0.0
    gain_holds: bool = True
    channels: Channels = field(default_factory=Channels)
    limits: Limits = field(default_factory=Limits)
    meta: Mapping[str, str] = field(default_factory=dict)
    """The user's own facts, such as the operator, the station and the lot."""
    simulated: bool = False
    version: str = __version__
    time: datetime = field(default_factory=lambda: datetime.now(UTC))


@dataclass(frozen=True, kw_only=True, eq=False)
class Slot:
    """An accepted reading. `number` counts every read from 1, so it skips discarded ones."""

    number: int
    seconds: float
    """Since the run began."""
    phase: str
    pattern: Pattern
    reading: Reading
    belief: Real | None = None
    """[row, column]: how likely each element seemed to be stuck, if that changed. Not recorded."""
    slots_left: int | None = None
    """The method's estimate. Not recorded."""
    tossed: Mask | None = None
    """[row, column]: where the state is that of a fresh, fair toss. None if it proves nothing."""
    section: int = 0
    """The part of a large panel that it examines."""
    ends_block: bool = False
    """A block's patterns were all chosen before any of its readings."""
    angle: float | None = None
    """Where a positioner stood, in degrees."""
    pause: float = 0.0
    """The seconds that were waited beyond the settling time. Not recorded."""


@dataclass(frozen=True, kw_only=True)
class Retry:
    """An attempt at a slot failed and was discarded. `slots` is the count of reads so far."""

    slots: int
    seconds: float
    device: str
    cause: str


@dataclass(frozen=True, kw_only=True)
class Ended:
    """A diagnosis ends with a result or an error; a calibration that succeeds, with neither."""

    exit_code: ExitCode
    slots: int = 0
    seconds: float = 0.0
    result: Result | None = None
    error: str | None = None
    settling_time: float | None = None
    """The wait after each pattern. It is longer than the bench's if that proved too short."""


Event = Started | Slot | Retry | Ended
Listener = Callable[[Event], object]


@dataclass(frozen=True)
class Run:
    """A whole run as one value, which is what every report is made from."""

    started: Started
    slots: Sequence[Slot]
    """From a record, each is decoded when it is asked for."""
    retries: tuple[Retry, ...]
    ended: Ended | None
    """None if the record was cut off."""

    @classmethod
    def of(cls, events: Iterable[Event]) -> Self:
        started, *rest = events
        assert isinstance(started, Started)
        return cls(
            started,
            tuple(event for event in rest if isinstance(event, Slot)),
            tuple(event for event in rest if isinstance(event, Retry)),
            next((event for event in rest if isinstance(event, Ended)), None),
        )

    @property
    def result(self) -> Result | None:
        return self.ended.result if self.ended else None
