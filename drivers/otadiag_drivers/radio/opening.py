"""Opening a radio as the kind of receiver that it can be."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.panel import Panel
from otadiag_drivers.radio.connection import Connection
from otadiag_drivers.radio.link import Endpoint
from otadiag_drivers.radio.power_receiver import PowerReceiver
from otadiag_drivers.radio.settings import RadioSettings
from otadiag_drivers.radio.transceiver import Transceiver
from otadiag_drivers.teardown import ending_with

Radio = Transceiver | PowerReceiver


@contextmanager
def open_radio(endpoint: Endpoint, settings: RadioSettings, panel: Panel) -> Iterator[Radio]:
    if panel.frequency is None:
        raise ConfigError(f"{endpoint.name} needs a frequency: set `frequency` in the bench file.")
    endpoint.load_library()  # outside any deadline: a slow import is not the radio's fault
    connection = Connection(endpoint)
    with ExitStack() as stack:
        stack.callback(connection.close)
        try:
            transmits = connection.exchange(lambda link: link.transmits)
            kind = Transceiver if transmits else PowerReceiver
            radio = kind(connection, settings, panel.frequency, panel.size)
            radio.open()
        except TransientError as error:
            raise BenchError(str(error)) from None
        stack.enter_context(ending_with(radio.close))
        yield radio
