"""The bench file's `receiver` section for a radio behind SoapySDR."""

from typing import Annotated

from pydantic import Field, field_validator

from otadiag.model.sizes import MAX_ANTENNAS
from otadiag.model.text import quoted
from otadiag.plugin import Duration, Frequency
from otadiag_drivers.radio.pilot import PERIOD
from otadiag_drivers.radio.settings import RadioSettings

LONGEST_BURST = 2**16  # it is sent whole before any of it is read, so it must fit the buffers


class SoapySettings(RadioSettings):
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] = 1
    samples: Annotated[int, Field(ge=PERIOD, le=LONGEST_BURST, multiple_of=PERIOD)] = 4096
    sample_rate: Annotated[Frequency, Field(ge=1e5, le=1e8)] = 2e6
    rx_port: str | None = None
    tx_port: str | None = None
    start_time: Annotated[Duration, Field(ge=0.01, le=600)] = 60.0
    """For opening the radio, which may load its FPGA."""

    @property
    def arguments(self) -> dict[str, str]:
        return _parse(self.address)

    @field_validator("address")
    @classmethod
    def _names_a_driver(cls, address: str) -> str:
        # With no driver named, every module would search for radios, some over the network.
        if not address.isprintable() or not _parse(address).get("driver"):
            raise ValueError(
                f"{quoted(address)} does not name a SoapySDR driver; "
                "write it like driver=uhd,serial=31AB2C4"
            )
        return address


def _parse(address: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in address.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}
