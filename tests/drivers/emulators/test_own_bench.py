"""Rehearsing a bench file's own instruments."""

from dataclasses import replace

import pytest

from otadiag.model.presets import ideal_panel
from otadiag.plugin import find_driver
from otadiag_drivers.emulators.own_bench import Wanted, serve_own_bench
from tests.drivers.patience import AMPLE


@pytest.mark.parametrize("receiver", ["vna", "spectrum"])
@pytest.mark.parametrize("frequency", [28e9, 140e9])
def test_a_millimetre_wave_bench_can_be_rehearsed(receiver, frequency):
    panel = replace(ideal_panel(4, 4), frequency=frequency)
    with serve_own_bench(panel, 1, "none", 0) as bench:
        bench.add_instruments(Wanted(receiver, None), Wanted(None, None), "keysight-pna")
        for role, section in bench.instruments.items():
            driver = find_driver(role, section["driver"])
            settings = driver.settings(address=section["address"], timeout=AMPLE)
            with driver.open(settings, panel) as instrument:
                assert instrument.identity.details["frequency"] == f"{frequency / 1e9:g} GHz"
