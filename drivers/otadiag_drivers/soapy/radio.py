"""The driver of radios behind SoapySDR."""

from contextlib import AbstractContextManager
from functools import partial

from otadiag.errors import BenchError
from otadiag.model.panel import Panel
from otadiag.model.text import shortened
from otadiag.plugin import Driver
from otadiag_drivers.radio.link import Endpoint
from otadiag_drivers.radio.opening import Radio, open_radio
from otadiag_drivers.soapy.library import load_soapy
from otadiag_drivers.soapy.link import SoapyLink
from otadiag_drivers.soapy.settings import SoapySettings
from otadiag_drivers.soapy.streams import REMEDY, capture_time

# A stream's own time-out comes first, and costs only that reading.
TIMEOUTS_A_DEADLINE = 3


def _explain(name: str, error: Exception) -> BenchError:
    """Never transient: opening the radio again would tune it again, and lose the phase."""
    return BenchError(f"{name} does not answer ({shortened(error)}). {REMEDY}")


def open_soapy(settings: SoapySettings, panel: Panel) -> AbstractContextManager[Radio]:
    name = f"The radio {shortened(settings.address)}"
    endpoint = Endpoint(
        name=name,
        load_library=load_soapy,
        connect=partial(SoapyLink, settings, name),
        explain=partial(_explain, name),
        deadline=TIMEOUTS_A_DEADLINE * settings.timeout + capture_time(settings),
        start_time=settings.start_time,
    )
    return open_radio(endpoint, settings, panel)


DRIVER = Driver(SoapySettings, open_soapy)
