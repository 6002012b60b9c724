"""An emulated generator and meter on one unit, and the drivers opened on them."""

from contextlib import contextmanager

import pytest

from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag_drivers.emulators.generators import RohdeSchwarzGenerator
from otadiag_drivers.emulators.meters import (
    RohdeSchwarzSpectrum,
)
from otadiag_drivers.generator.source import DRIVER as GENERATOR
from otadiag_drivers.spectrum.meter import DRIVER as METER
from tests.drivers.benches import play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE

PATTERNS = random_patterns(PANEL, 5)
WATTS = 1e-4  # the default of -10 dBm


def opened(driver, emulator, timeout=AMPLE, **settings):
    return driver.open(
        driver.settings(address=emulator.address, timeout=timeout, **settings), PANEL
    )


@contextmanager
def served(family=RohdeSchwarzSpectrum, mishaps=None, generator=RohdeSchwarzGenerator):
    unit = quiet_unit(PANEL)
    with generator(unit) as source, family(unit, mishaps, generator=source) as meter:
        yield meter


@contextmanager
def bench_through(meter, **settings):
    with opened(GENERATOR, meter.generator) as source, opened(METER, meter, **settings) as receiver:
        yield Bench(PANEL, meter.unit, receiver, transmitter=source)


def true_watts(patterns=PATTERNS):
    fields, _ = play(quiet_unit(PANEL).bench(), patterns)
    return pytest.approx(WATTS * abs(fields) ** 2, rel=0.01, abs=0)
