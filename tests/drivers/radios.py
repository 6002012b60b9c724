"""Each way to use a radio, as an emulator and the bench file's section that reaches it."""

from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import pytest

from otadiag.model.devices import Bench
from otadiag.plugin import find_driver
from otadiag_drivers.emulators.pluto import PlutoEmulator
from otadiag_drivers.emulators.soapy_makes import HACKRF
from otadiag_drivers.emulators.soapy_radio import DONGLE
from tests.drivers.libiio import needs_libiio
from tests.drivers.patience import AMPLE
from tests.drivers.soapysdr import needs_soapy, soapy_emulator

SOURCE_ERROR = 137_531.7  # hertz: 25 ppm at 5.5 GHz


@dataclass(frozen=True)
class Radio:
    make: Callable
    driver: str
    mark: pytest.MarkDecorator
    measures_phase: bool = True
    settings: dict = field(default_factory=dict)

    def emulator(self, unit, mishaps=None, **options):
        """Without phase, the source is the unit itself: `unit.rf_on()` and `unit.rf_off()`."""
        if not self.measures_phase:
            options.setdefault("tone", unit.scene.panel.frequency + SOURCE_ERROR)
        return self.make(unit, mishaps, **options)

    def section(self, emulator):
        own = {"address": emulator.address, "antennas": emulator.radio.chains}
        return {"driver": self.driver, **own, "timeout": f"{AMPLE} s", **self.settings}

    @contextmanager
    def bench(self, emulator, **changes):
        settings, unit = self.section(emulator) | changes, emulator.radio.unit
        driver = find_driver("receiver", settings.pop("driver"))
        with driver.open(driver.settings(**settings), unit.scene.panel) as receiver:
            source = receiver if self.measures_phase else unit
            yield Bench(unit.scene.panel, unit, receiver, transmitter=source)


RADIOS = {
    "pluto": Radio(PlutoEmulator, "pluto", needs_libiio),
    "usrp": Radio(soapy_emulator, "sdr", needs_soapy),
    "pluto-power": Radio(PlutoEmulator, "pluto", needs_libiio, False, {"transmit": False}),
    "usrp-power": Radio(soapy_emulator, "sdr", needs_soapy, False, {"transmit": False}),
    "hackrf": Radio(partial(soapy_emulator, model=HACKRF), "sdr", needs_soapy, False),
    "dongle": Radio(partial(soapy_emulator, model=DONGLE), "sdr", needs_soapy, False),
}


def each_radio(*names):
    """Parametrize a test's `radio`."""
    cases = [pytest.param(RADIOS[name], id=name, marks=RADIOS[name].mark) for name in names]
    return pytest.mark.parametrize("radio", cases)
