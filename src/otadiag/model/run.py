"""A whole run as one value, which is what every report is made from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from otadiag.events import Ended, Event, Retry, Slot, Started
from otadiag.model.result import Result


@dataclass(frozen=True)
class Run:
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
