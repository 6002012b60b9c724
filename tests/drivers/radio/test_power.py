"""Radios that measure another source's power, through their real libraries."""

import numpy as np
import pytest

from otadiag.errors import BenchError
from otadiag.model.arrays import power
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag_drivers.emulators.air import TONE_LEVEL
from otadiag_drivers.radio.power_receiver import MOST_NULLS_RUNNING
from tests.drivers.benches import play, quiet_unit, random_patterns
from tests.drivers.radios import RADIOS, each_radio

PATTERNS = random_patterns(OPEN_SOURCE_RIS, 10)
CARRIER = OPEN_SOURCE_RIS.frequency
both_libraries = each_radio("pluto-power", "usrp-power")


def fitted_scales(readings, unit):
    """Each antenna's scale, having checked that one scale explains all its readings."""
    truth = power(play(unit.bench(), PATTERNS)[0])
    scales = readings.sum(axis=0) / truth.sum(axis=0)
    assert np.abs(readings / scales - truth).max() < 0.005 * truth.max()
    return scales / TONE_LEVEL**2


@each_radio(*(name for name, radio in RADIOS.items() if not radio.measures_phase))
@pytest.mark.parametrize(("antennas", "error"), [(1, -300e3), (2, 123_456.7)])
def test_each_reading_is_the_power_of_its_own_pattern(radio, antennas, error):
    unit = quiet_unit(OPEN_SOURCE_RIS, antennas=antennas)
    with radio.emulator(unit, tone=CARRIER + error) as emulator, radio.bench(emulator) as bench:
        assert not emulator.rf_on
        readings, retries = play(bench, PATTERNS)
        assert not emulator.rf_on
    receiver = bench.receiver
    assert (receiver.measures_phase, receiver.simulated, retries) == (False, True, [])
    assert not hasattr(receiver, "rf_on")
    assert not hasattr(receiver, "rf_off")
    assert (readings.shape, readings.dtype) == ((len(PATTERNS), antennas), float)
    assert fitted_scales(readings, unit) == pytest.approx(1, rel=0.5)


@both_libraries
def test_a_source_that_drifts_is_followed(radio):
    unit = quiet_unit(OPEN_SOURCE_RIS)
    with radio.emulator(unit) as emulator, radio.bench(emulator) as bench:

        def drift(_):
            emulator.radio.tone += 700

        readings, _ = play(bench, PATTERNS, drift)
    fitted_scales(readings, unit)


@both_libraries
def test_each_run_ranges_its_gain_and_finds_its_tone_anew(radio):
    loud, faint = (quiet_unit(OPEN_SOURCE_RIS) for _ in range(2))
    loud.read = lambda read=loud.read: 300 * read()
    with radio.emulator(loud) as emulator, radio.bench(emulator) as bench:
        play(bench, PATTERNS)
        emulator.radio.tone -= 200e3
        del loud.read
        readings, _ = play(bench, PATTERNS)
        assert bench.receiver.headroom_db < 40
    fitted_scales(readings, faint)


@both_libraries
def test_a_source_at_another_frequency_is_a_bench_error(radio):
    unit = quiet_unit(OPEN_SOURCE_RIS)
    with radio.emulator(unit, tone=CARRIER + 5e6) as emulator, radio.bench(emulator) as bench:
        with pytest.raises(BenchError, match=r"no tone within \d+ kHz of 5.53 GHz.*source is on"):
            play(bench, PATTERNS)
        emulator.radio.tone = CARRIER
        readings, _ = play(bench, PATTERNS)
    fitted_scales(readings, unit)


@both_libraries
def test_a_source_that_stops_ends_the_run_but_a_null_does_not(radio):
    unit = quiet_unit(OPEN_SOURCE_RIS)
    with radio.emulator(unit) as emulator, radio.bench(emulator) as bench:
        receiver = bench.receiver
        loud = receiver.read()
        unit.read = lambda: np.zeros(1, complex)
        assert max(receiver.read() for _ in range(MOST_NULLS_RUNNING)) < 1e-4 * loud
        with pytest.raises(BenchError, match="finds no tone"):
            receiver.read()


@each_radio("usrp-power")
def test_after_a_run_that_failed_while_ranging_the_next_one_works(radio):
    unit = quiet_unit(OPEN_SOURCE_RIS)
    with radio.emulator(unit) as emulator, radio.bench(emulator) as bench:
        emulator.replies = {"time": "!USB error"}
        with pytest.raises(BenchError, match="USB error"):
            play(bench, PATTERNS)
        emulator.replies = {}
        readings, _ = play(bench, PATTERNS)
    fitted_scales(readings, unit)
