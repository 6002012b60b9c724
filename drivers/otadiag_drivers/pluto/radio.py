"""The Pluto's driver."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from otadiag.errors import BenchError, TransientError
from otadiag.model.panel import Panel
from otadiag.model.text import shortened
from otadiag.plugin import Driver
from otadiag_drivers.pluto.library import load_libraries, muted_log
from otadiag_drivers.pluto.link import PlutoLink
from otadiag_drivers.pluto.settings import PlutoSettings
from otadiag_drivers.radio.link import Endpoint
from otadiag_drivers.radio.opening import Radio, open_radio

# libiio's own time-out comes first, after which the connection can be closed in good order.
TIMEOUTS_A_DEADLINE = 2
SLOWEST_TRANSFER = 1e6  # samples a second


def _explain(name: str, error: Exception) -> BenchError:
    if isinstance(error, KeyError):
        return BenchError(f"{name} has no attribute {shortened(error)}. Update its firmware.")
    if not isinstance(error, OSError):
        return TransientError(
            f"{name} gives replies that make no sense ({shortened(error)}). Reboot it, and update "
            "its firmware if that does not help."
        )
    if error.errno == errno.EBUSY:
        return TransientError(f"{name} is busy. Close the other program that is using it.")
    # libiio leaves no error number when it cannot parse the radio's description.
    cause = "not as a Pluto would" if error.errno == 0 else error.strerror or error
    return TransientError(
        f"{name} does not answer ({cause}). Check the address and the USB cable, "
        "and close other programs that use the radio or its port."
    )


@contextmanager
def open_pluto(settings: PlutoSettings, panel: Panel) -> Iterator[Radio]:
    name = f"The Pluto at {shortened(settings.address)}"
    transfer = settings.samples * settings.antennas / SLOWEST_TRANSFER
    endpoint = Endpoint(
        name=name,
        load_library=load_libraries,
        connect=partial(PlutoLink, settings, name),
        explain=partial(_explain, name),
        deadline=TIMEOUTS_A_DEADLINE * settings.timeout + transfer,
    )
    with muted_log(), open_radio(endpoint, settings, panel) as radio:
        yield radio


DRIVER = Driver(PlutoSettings, open_pluto)
