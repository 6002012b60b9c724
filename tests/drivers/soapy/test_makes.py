"""Radios whose SoapySDR modules differ from UHD's."""

import numpy as np
import pytest

from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag_drivers.emulators.soapy_makes import HACKRF, LIME, LIME_IDLE, PLUTO
from otadiag_drivers.emulators.soapy_radio import RX
from tests.drivers.benches import mismatch, play, quiet_unit, random_patterns
from tests.drivers.radios import RADIOS
from tests.drivers.soapysdr import needs_soapy

pytestmark = needs_soapy

with_phase, power_alone = RADIOS["usrp"], RADIOS["usrp-power"]
PATTERNS = random_patterns(OPEN_SOURCE_RIS, 6)


@pytest.fixture
def unit():
    return quiet_unit(OPEN_SOURCE_RIS)


@pytest.mark.parametrize("model", [HACKRF, PLUTO, LIME], ids=lambda model: model.name)
def test_a_power_is_of_its_own_pattern_and_takes_few_samples(unit, model):
    clock = []
    with power_alone.emulator(unit, model=model) as emulator, power_alone.bench(emulator) as bench:
        readings, retries = play(bench, PATTERNS, lambda _: clock.append(emulator.streams.now))
    assert retries == []
    assert mismatch(readings, unit, PATTERNS, any_gain=True) < 0.3
    assert np.diff(clock).max() < 0.02e9  # nanoseconds on the radio's own clock


@pytest.mark.parametrize("loss_db", [20, 40])
def test_a_hackrf_is_never_left_with_a_gain_that_a_stage_refused(unit, loss_db):
    def note(_):
        gains.add((radio.number("gain", RX), radio.rx_gain(0)))

    gains, unit.read = set(), lambda read=unit.read: 10 ** (-loss_db / 20) * read()
    with power_alone.emulator(unit, model=HACKRF) as emulator, power_alone.bench(emulator) as bench:
        radio = emulator.radio
        assert (radio.number("gain", RX), radio.number("VGA", RX)) == (111, 62)
        readings, retries = play(bench, PATTERNS, note)
    [(asked, true)] = gains
    assert (0 <= asked - true <= 8, retries) == (True, [])  # its LNA has steps of 8 dB
    assert mismatch(readings, unit, PATTERNS, any_gain=True) < 0.3


def test_a_limesdr_measures_phase_however_long_it_idles_between_slots(unit):
    def idle(_):
        emulator.streams.now += 5 * LIME_IDLE

    with with_phase.emulator(unit, model=LIME) as emulator, with_phase.bench(emulator) as bench:
        readings, retries = play(bench, PATTERNS, idle)
    assert retries == []
    assert mismatch(readings, unit, PATTERNS, any_gain=True) < 0.1


def test_a_limesdrs_late_burst_costs_one_retry_and_does_not_stop_its_clock(unit):
    def strike(index):
        if index == 3:
            streams.mishaps = {streams.captures + 1: "late-burst"}

    def slowly(states, apply=unit.apply):
        streams.now += 5 * LIME_IDLE
        apply(states)

    with with_phase.emulator(unit, model=LIME) as emulator, with_phase.bench(emulator) as bench:
        streams, unit.apply = emulator.streams, slowly
        readings, retries = play(bench, PATTERNS, strike)
    assert ["time error" in retry.cause for retry in retries] == [True]
    assert mismatch(readings, unit, PATTERNS, any_gain=True) < 0.1
