"""What a driver package builds on.

A driver is a `Driver` published in the entry-point group `otadiag.surfaces` or
`otadiag.receivers`. Its name there is what a bench file gives as `driver:`.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

from otadiag import units
from otadiag.panel import Panel

__all__ = ["Driver", "Duration", "Frequency", "Gain", "Length", "Power", "Settings"]

Frequency = Annotated[float, BeforeValidator(partial(units.parse, units.FREQUENCY))]
"""Hertz."""
Duration = Annotated[float, BeforeValidator(partial(units.parse, units.DURATION))]
"""Seconds."""
Length = Annotated[float, BeforeValidator(partial(units.parse, units.LENGTH))]
"""Metres."""
Power = Annotated[float, BeforeValidator(partial(units.parse, units.POWER))]
"""dBm."""
Gain = Annotated[float, BeforeValidator(partial(units.parse, units.GAIN))]
"""dB."""


class Settings(BaseModel):
    """A section of the bench file. A driver's has a field `address`, which the flags override."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_Settings = TypeVar("_Settings", bound=Settings)


@dataclass(frozen=True)
class Driver(Generic[_Settings]):
    """`open(settings, panel)` gives a context manager that yields the device and then closes it.

    A receiver that has `rf_on()` and `rf_off()` is the bench's transmitter too.
    """

    settings: type[_Settings]
    open: Callable[[_Settings, Panel], AbstractContextManager[Any]]
