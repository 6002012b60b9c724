"""A Pluto as another program may have left it."""

import errno

import numpy as np
import pytest

from otadiag.errors import BenchError
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag_drivers.emulators.pluto_attributes import RX_CORE, RX_LO, TX, TX_CORE, TX_LO
from otadiag_drivers.pluto import leftovers
from tests.drivers.benches import mismatch, play, quiet_unit, random_patterns
from tests.drivers.libiio import needs_libiio
from tests.drivers.radios import RADIOS

pytestmark = needs_libiio

pluto = RADIOS["pluto"]
PATTERNS = random_patterns(OPEN_SOURCE_RIS, 5)
HARMFUL = {
    (*TX_LO, "powerdown"): "1",
    (*RX_LO, "powerdown"): "1",
    (*TX_LO, "external"): "1",
    (*RX_LO, "external"): "1",
    (*RX_CORE, "sampling_frequency"): "3840000",
    (*TX_CORE, "sampling_frequency"): "3840000",
    (*RX_CORE, "calibscale"): "0.000000",
    ("INPUT", "voltage0", "rf_port_select"): "B_BALANCED",
    ("OUTPUT", "voltage0", "rf_port_select"): "B",
    ("DEBUG", "loopback"): "1",
    ("DEBUG", "bist_prbs"): "2",
    ("DEBUG", "bist_tone"): "2 0 0 0",
    ("ensm_mode",): "sleep",
}
SUBTLE = {
    ("calib_mode",): "manual",
    ("trx_rate_governor",): "highest_osr",
    ("INPUT", "voltage0", "quadrature_tracking_en"): "0",
    ("INPUT", "voltage0", "rf_dc_offset_tracking_en"): "0",
    ("INPUT", "voltage0", "bb_dc_offset_tracking_en"): "0",
}


def measures_truly(emulator):
    with pluto.bench(emulator) as bench:
        readings, _ = play(bench, PATTERNS)
    truth, _ = play(emulator.radio.unit.bench(), PATTERNS)
    in_scale = 0.7 < np.linalg.norm(readings) / np.linalg.norm(truth) < 1.4
    return in_scale and mismatch(readings, emulator.radio.unit, PATTERNS, any_gain=True) < 0.1


@pytest.mark.parametrize("key", HARMFUL, ids=" ".join)
def test_what_would_spoil_the_readings_is_cleared(key, monkeypatch):
    with pluto.emulator(quiet_unit(OPEN_SOURCE_RIS)) as emulator:
        emulator.radio.write(key, HARMFUL[key])
        with monkeypatch.context() as patch:
            patch.setattr(leftovers, "clear", lambda context, radio: None)
            assert not measures_truly(emulator)
        assert measures_truly(emulator)
        assert not emulator.rf_on


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_used_radio_ends_up_as_a_new_one_does(antennas):
    states = []
    for left in ({}, {**SUBTLE, **HARMFUL}):
        with pluto.emulator(quiet_unit(OPEN_SOURCE_RIS, antennas=antennas)) as emulator:
            for key, value in left.items():
                emulator.radio.write(key, value)
            with pluto.bench(emulator):
                states.append(emulator.radio.attributes)
    assert states[0] == states[1]
    assert states[0][TX, "OUTPUT", "altvoltage0", "raw"] == "0"  # the FPGA's tone generator


def test_a_sleeping_radio_is_turned_down_before_it_can_transmit():
    with pluto.emulator(quiet_unit(OPEN_SOURCE_RIS)) as emulator:
        radio, loud = emulator.radio, []
        radio.write(("ensm_mode",), "sleep")

        def watch(key, value, write=radio.write):
            write(key, value)
            loud.append(radio.rf_on and radio.attributes["ensm_mode",] == "fdd")

        radio.write = watch
        with pluto.bench(emulator):
            assert set(loud) == {False}


def test_a_change_ends_the_run_under_way_and_the_next_run_clears_it():
    unit = quiet_unit(OPEN_SOURCE_RIS)
    with pluto.emulator(unit) as emulator, pluto.bench(emulator) as bench:
        with pytest.raises(BenchError, match="another program"):
            play(bench, PATTERNS, lambda _: emulator.radio.write((*TX_LO, "powerdown"), "1"))
        readings, _ = play(bench, PATTERNS)
    assert mismatch(readings, unit, PATTERNS, any_gain=True) < 0.1


def test_what_cannot_be_cleared_is_named():
    with pluto.emulator(quiet_unit(OPEN_SOURCE_RIS)) as emulator:
        emulator.radio.write((*TX_LO, "external"), "1")

        def refuse(key, value, write=emulator.radio.write):
            if key[-1] == "external":
                raise OSError(errno.ENODEV, "")
            write(key, value)

        emulator.radio.write = refuse
        message = "out_altvoltage1 external at 1, and refuses 0. Reboot"
        with pytest.raises(BenchError, match=message), pluto.bench(emulator):
            pass
