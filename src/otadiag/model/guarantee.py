"""What it means that a run cleared an element."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Guarantee:
    """The chance, at most, that an element with each fault is cleared. None if not tested."""

    stuck: float
    bridged: float
    """To any other element."""
    faint: float
    """With less than `min_response` of its response."""
    phase: float | None
    """With a phase error of more than `max_phase_error`."""
    dropouts: float | None
    dropout_rate: float
    """The share of the patterns that such an element misses, at the least."""
    level: bool
    """Whether the level of the whole panel was measured."""
    untested: tuple[str, ...]
    """What could not be tested, and why."""
