"""The settings that every radio has."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from otadiag.plugin import Duration, Gain, Settings, check_ceiling
from otadiag_drivers.radio.pilot import PERIOD

TX_OFF_DB = -89.75
LEAST_HEADROOM_DB = 15.0


class RadioSettings(Settings):
    address: str
    transmit: bool | None = None
    """False measures the power of another source's tone. By default, a radio sends if it can."""
    antennas: Annotated[int, Field(ge=1, le=2)] = 1
    tx_gain: Annotated[Gain, Field(gt=TX_OFF_DB, le=0)] = -20.0
    """From the radio's highest level."""
    max_tx_gain: Annotated[Gain, Field(gt=TX_OFF_DB, le=0)] = -10.0
    headroom: Annotated[Gain, Field(ge=LEAST_HEADROOM_DB, le=60)] | None = None
    """Above the loudest pattern seen while ranging. By default it follows the panel's size."""
    samples: Annotated[int, Field(ge=PERIOD, le=2**20, multiple_of=PERIOD)] = 4096
    timeout: Annotated[Duration, Field(ge=0.01, le=600)] = 2.0

    @model_validator(mode="after")
    def _within_ceiling(self) -> Self:
        check_ceiling("tx_gain", self.tx_gain, self.max_tx_gain, "dB")
        return self
