"""The analyser's section of the bench file. Only `commands` holds text that is sent to it."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from otadiag.errors import UsageError
from otadiag.plugin import Duration, Frequency, Power, Settings
from otadiag_drivers.vna.dialect import AUTO, CUSTOM, Dialect, built_in_dialects

_Port = Annotated[int, Field(ge=1, le=9)]
_Ports = Annotated[
    tuple[_Port, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]


class VnaSettings(Settings):
    address: str
    dialect: str = AUTO
    commands: Dialect = Dialect()
    """Steps that replace the dialect's own."""
    power: Power = Field(-10.0, ge=-150)
    max_power: Power = 0.0
    if_bandwidth: Frequency = Field(1e3, ge=1, le=1e9)
    points: int = Field(2, ge=1, le=10_001)
    """At the one frequency; a reading is their mean."""
    transmit_port: _Port = 1
    receive_ports: _Ports = (2,)
    timeout: Duration = Field(3.0, ge=0.001, le=600)
    """Beyond the sweep's own time."""

    @field_validator("address")
    @classmethod
    def _is_a_visa_resource(cls, address: str) -> str:
        from pyvisa import rname

        try:
            resource = rname.parse_resource_name(address.strip())
        except rname.InvalidResourceName:
            resource = None
        if (device := getattr(resource, "lan_device_name", "")).isdecimal():  # valid, never meant
            raise UsageError(f"{address!r} has a port, so it must end in ::{device}::SOCKET")
        port = str(getattr(resource, "port", 1))
        if resource and address.isprintable() and port.isdecimal() and 0 < int(port) < 2**16:
            return address.strip()
        raise UsageError(
            f"{address!r} is not a VISA resource; write it like TCPIP::HOST::5025::SOCKET or "
            "TCPIP::HOST::INSTR"
        )

    @field_validator("dialect")
    @classmethod
    def _is_known(cls, dialect: str) -> str:
        names = AUTO, *built_in_dialects(), CUSTOM
        if dialect.lower() not in names:
            raise UsageError(f"there is no dialect {dialect!r}; use one of {', '.join(names)}")
        return dialect.lower()

    @field_validator("receive_ports")
    @classmethod
    def _differ(cls, ports: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(ports)) < len(ports):
            raise UsageError("name each receive port once")
        return ports

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.power > self.max_power:
            raise UsageError(
                f"power is {self.power:g} dBm, above the ceiling of {self.max_power:g} dBm; lower "
                "it, or raise max_power if the chamber and the receiver can take it"
            )
        if self.dialect != AUTO:
            self.commands_for(self.dialect)
        return self

    def commands_for(self, dialect: str) -> Dialect:
        return built_in_dialects().get(dialect, Dialect()).overridden_by(self.commands)
