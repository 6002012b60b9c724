"""The section of the bench file, and the dialect, of a spectrum analyser or a power sensor."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from otadiag.plugin import Duration, Frequency, Settings
from otadiag_drivers.scpi.dialect import Commands, Dialect, Query, Status
from otadiag_drivers.scpi.settings import ScpiSettings


class Averaging(Settings):
    """How long a power sensor may take over one measurement."""

    count: Annotated[Query, Field(min_length=1)]
    automatic: Status
    most_automatic: int = Field(ge=1)
    """The highest count that it chooses by itself, which it does at a low level."""
    time: Duration = Field(ge=0, le=600)
    """For each of the count."""


class MeterDialect(Dialect):
    TABLE: ClassVar = "spectrum/dialects.yaml"
    PLACEHOLDERS: ClassVar = ("frequency", "span", "bandwidth", "sweep_time")
    NEEDED_STEPS: ClassVar = ("read",)
    NEEDED_SETTINGS: ClassVar = ()

    zero_span: Commands = ()
    """In place of the setting with `{span}`, where that takes no 0."""
    sweep_time: Query = ()
    averaging: Averaging | None = None
    sweep: Query = ()
    """Begins a measurement, and replies 1."""
    busy: Status | None = None
    """Polled after `sweep`, where its reply does not mean that the measurement has ended."""
    read: Query = ()
    unit: Literal["dBm", "W"] = "dBm"
    gives: Literal["trace", "value"] = "trace"
    """A trace is averaged. A value is the first number of the reply."""


class MeterSettings(ScpiSettings):
    commands: MeterDialect = MeterDialect()
    resolution_bandwidth: Frequency = Field(100e3, ge=1, le=1e9)
    sweep_time: Duration = Field(0.005, ge=1e-6, le=600)
    """In zero span; a reading is the mean power over it."""
    max_offset: Frequency | None = Field(None, ge=0, le=1e9)
    """How far from the test frequency to look for the tone. 0 does not look."""
