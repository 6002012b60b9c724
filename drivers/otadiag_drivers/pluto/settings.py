"""The bench file's `receiver` section for a Pluto."""

import re

from pydantic import field_validator

from otadiag.model.text import quoted
from otadiag_drivers.radio.settings import RadioSettings

# Given `ip:` or `usb:` alone, libiio would search and take the first radio it found.
_ONE_RADIO = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?", re.ASCII)


class PlutoSettings(RadioSettings):
    @field_validator("address")
    @classmethod
    def _names_one_radio(cls, address: str) -> str:
        if not _ONE_RADIO.fullmatch(address):
            raise ValueError(
                f"{quoted(address)} does not name one radio; "
                "write it like ip:192.168.2.1 or usb:1.2.5"
            )
        return address
