"""What a driver package builds on.

A driver is a `Driver` published in the entry-point group `otadiag.surfaces`,
`otadiag.receivers` or `otadiag.transmitters`. Its name there is a bench file's `driver:`.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from otadiag.errors import ConfigError, UsageError
from otadiag.model import units
from otadiag.model.panel import Panel
from otadiag.model.text import quoted, shortened

__all__ = [
    "Driver",
    "Duration",
    "Frequency",
    "Gain",
    "Length",
    "Power",
    "Settings",
    "TransmitterSettings",
]

Role = Literal["surface", "receiver", "transmitter"]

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


class TransmitterSettings(Settings):
    """For a device whose level is set in dBm. A `power` above the ceiling is refused."""

    power: Power = Field(-10.0, ge=-150)
    max_power: Power = 0.0

    @model_validator(mode="after")
    def _is_under_the_ceiling(self) -> Self:
        check_ceiling("power", self.power, self.max_power, "dBm")
        return self


def check_ceiling(setting: str, level: float, ceiling: float, unit: str) -> None:
    if level > ceiling:
        raise UsageError(
            f"{setting} is {level:g} {unit}, above the ceiling of {ceiling:g} {unit}; lower it, or "
            f"raise max_{setting} if the chamber and the receiver can take it"
        )


_Settings = TypeVar("_Settings", bound=Settings)


@dataclass(frozen=True)
class Driver(Generic[_Settings]):
    """`open(settings, panel)` gives a context manager that yields the device and then closes it.

    A receiver that has `rf_on()` and `rf_off()` is the bench's transmitter too.
    """

    settings: type[_Settings]
    open: Callable[[_Settings, Panel], AbstractContextManager[Any]]


def find_driver(role: Role, name: str) -> Driver[Any]:
    installed = {entry.name.lower(): entry for entry in entry_points(group=f"otadiag.{role}s")}
    entry = installed.get(name.lower())
    if entry is None:
        raise ConfigError(
            f"There is no {role} driver called {quoted(name)}. Use {', '.join(sorted(installed))}, "
            "or install the package that has it."
        )
    try:
        driver = entry.load()
    except Exception as error:
        raise ConfigError(
            f"The {role} driver {name!r} ({entry.value}) does not load: {shortened(error)}. "
            "Reinstall its package."
        ) from error
    if not isinstance(driver, Driver):
        raise ConfigError(f"The entry point {entry.value} must be an otadiag.plugin.Driver.")
    return driver
