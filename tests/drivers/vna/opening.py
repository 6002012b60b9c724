"""The driver, opened on an emulator."""

from contextlib import contextmanager

import pytest

from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag_drivers.emulators.vna_families import FAMILIES
from otadiag_drivers.vna.analyser import DRIVER
from tests.drivers.benches import random_patterns
from tests.drivers.patience import AMPLE

PATTERNS = random_patterns(PANEL, 5)
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def opened(vna, panel=PANEL, timeout=AMPLE, **settings):
    return DRIVER.open(DRIVER.settings(address=vna.address, timeout=timeout, **settings), panel)


@contextmanager
def bench_through(vna, **settings):
    with opened(vna, **settings) as analyser:
        yield Bench(PANEL, vna.unit, analyser, transmitter=analyser)
