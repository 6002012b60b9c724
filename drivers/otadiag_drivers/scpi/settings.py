"""What every SCPI instrument's section has. Only `commands` holds text that is sent to it."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from otadiag.errors import UsageError
from otadiag.model.text import quoted, shortened
from otadiag.plugin import Duration, Settings
from otadiag_drivers.scpi.dialect import AUTO, CUSTOM, Dialect

MAX_ADDRESS_LENGTH = 255  # VISA's own limit


class ScpiSettings(Settings):
    address: str
    dialect: str = AUTO
    commands: Dialect
    """Steps that replace the dialect's own. Each driver gives an empty one of its own kind."""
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
            raise UsageError(
                f"{quoted(address)} has a port, so it must end in ::{shortened(device)}::SOCKET"
            )
        port = str(getattr(resource, "port", 1))
        is_sane = address.isprintable() and len(address) <= MAX_ADDRESS_LENGTH
        if resource and is_sane and port.isdecimal() and 0 < int(port) < 2**16:
            return address.strip()
        raise UsageError(
            f"{quoted(address)} is not a VISA resource; write it like TCPIP::HOST::5025::SOCKET or "
            "TCPIP::HOST::INSTR"
        )

    @field_validator("dialect")
    @classmethod
    def _is_known(cls, dialect: str) -> str:
        names = AUTO, *cls.model_fields["commands"].default.built_in(), CUSTOM
        if dialect.lower() not in names:
            known = ", ".join(names)
            raise UsageError(f"there is no dialect {quoted(dialect)}; use one of {known}")
        return dialect.lower()

    @model_validator(mode="after")
    def _has_enough_commands(self) -> Self:
        if self.dialect != AUTO:
            self.commands_for(self.dialect)
        return self

    def commands_for(self, dialect: str) -> Dialect:
        kind = type(self.commands)
        return kind.built_in().get(dialect, kind()).overridden_by(self.commands)
