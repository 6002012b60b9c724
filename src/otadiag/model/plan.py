"""What a method is: a generator that yields requests and is sent readings."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

from otadiag.model.arrays import Mask, Pattern, Reading, Real


@dataclass(frozen=True, eq=False)
class Request:
    """A pattern to read. The other fields go into its `otadiag.events.Slot`."""

    pattern: Pattern
    phase: str
    belief: Real | None = None
    slots_left: int | None = None
    tossed: Mask | None = None
    section: int = 0
    ends_block: bool = False
    angle: float | None = None
    pause: float = 0.0


_Outcome = TypeVar("_Outcome")
Plan = Generator[Request, Reading, _Outcome]
