"""The network analyser's section of the bench file."""

from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from otadiag.errors import UsageError
from otadiag.model.band import BandSetting
from otadiag.plugin import Frequency
from otadiag_drivers.scpi.source import SourceSettings
from otadiag_drivers.vna.dialect import VnaDialect

_Port = Annotated[int, Field(ge=1, le=9)]
_Ports = Annotated[
    tuple[_Port, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]


class VnaSettings(SourceSettings):
    commands: VnaDialect = VnaDialect()
    if_bandwidth: Frequency = Field(1e3, ge=1, le=1e9)
    points: int = Field(2, ge=1, le=10_001)
    """At the one frequency; a reading is their mean."""
    band: BandSetting | None = None
    transmit_port: _Port = 1
    receive_ports: _Ports = (2,)

    @field_validator("receive_ports")
    @classmethod
    def _differ(cls, ports: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(ports)) < len(ports):
            raise UsageError("name each receive port once")
        return ports
