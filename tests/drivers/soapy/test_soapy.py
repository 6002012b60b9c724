"""The driver, through SoapySDR and its bindings, against the emulated radio."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import otadiag
from otadiag.errors import BenchError, ExitCode, RfMayBeOn, explain
from otadiag.model.presets import OPEN_SOURCE_RIS, ideal_panel
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.soapy_makes import HACKRF
from otadiag_drivers.emulators.soapy_radio import B210, DONGLE, RX, TX, USRP
from otadiag_drivers.emulators.soapy_streams import MISHAPS
from tests.drivers.benches import EXAMPLES, mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, expect, patient
from tests.drivers.radios import RADIOS
from tests.drivers.soapysdr import needs_soapy

pytestmark = needs_soapy

usrp = RADIOS["usrp"]
# The oscillators miss this frequency, so that the digital mixers turn.
PANEL = replace(OPEN_SOURCE_RIS, frequency=5.530_012_345e9)
PATTERNS = random_patterns(PANEL, 8)


@pytest.fixture
def unit():
    return quiet_unit(PANEL)


def is_true_to(unit, readings):
    return mismatch(readings, unit, PATTERNS, any_gain=True) < 0.1


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_each_reading_is_of_its_own_pattern_with_one_gain_for_the_run(antennas):
    unit = quiet_unit(PANEL, antennas=antennas)
    with usrp.emulator(unit) as emulator, usrp.bench(emulator) as bench:
        readings, retries = play(bench, PATTERNS)
    assert (readings.shape, retries) == ((len(PATTERNS), antennas), [])
    assert is_true_to(unit, readings)
    identity = bench.receiver.identity
    assert (identity.model, identity.firmware) == ("USRP (emulated)", "8.0")
    assert identity.details["rx_lo"] == "5530012345 Hz"


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_b210_streams_to_as_many_transmitters_as_receivers_and_only_one_sends(antennas):
    unit, idle_gains = quiet_unit(PANEL, antennas=antennas), set()
    with usrp.emulator(unit, model=B210) as emulator, usrp.bench(emulator) as bench:
        radio = emulator.radio
        readings, _ = play(bench, PATTERNS, lambda _: idle_gains.add(radio.number("gain", TX, 1)))
    assert (emulator.stream_channels, idle_gains) == ({TX: antennas, RX: antennas}, {0})
    assert radio.number("rate", TX, antennas - 1) == radio.number("rate", RX)
    assert np.abs(readings) == pytest.approx(np.abs(play(unit.bench(), PATTERNS)[0]), rel=0.01)
    assert is_true_to(unit, readings)


@pytest.mark.parametrize("tx_gain", [-10, -33.1])
def test_the_level_counts_from_the_highest_and_leaves_the_scale_alone(unit, tx_gain):
    levels = set()
    with usrp.emulator(unit) as emulator, usrp.bench(emulator, tx_gain=tx_gain) as bench:
        readings, _ = play(bench, PATTERNS, lambda _: levels.add(emulator.radio.number("gain", TX)))
    assert list(levels) == pytest.approx([89.75 + tx_gain], abs=0.13)
    assert np.abs(readings) == pytest.approx(np.abs(play(unit.bench(), PATTERNS)[0]), rel=0.01)


def test_rf_is_off_once_open_and_after_an_error(unit):
    def crash():
        with usrp.bench(emulator) as bench:
            assert not emulator.rf_on
            bench.receiver.rf_on()
            loud = abs(bench.receiver.read()[0])
            assert emulator.rf_on
            bench.receiver.rf_off()
            assert abs(bench.receiver.read()[0]) < loud / 100
            bench.receiver.rf_on()
            raise ZeroDivisionError

    with usrp.emulator(unit) as emulator:
        assert emulator.rf_on
        with pytest.raises(ZeroDivisionError):
            crash()
        assert not emulator.rf_on


@pytest.mark.parametrize(
    ("model", "tx_gain", "replies", "message"),
    [
        (replace(USRP, gain_step=9), -10, {}, r"-8\.75 dB, above the ceiling of -10 dB"),
        (USRP, -40, {"gain_range 0": "0 31.5"}, r"down to a `tx_gain` of -31\.5 dB.*attenuator"),
    ],
)
def test_a_level_that_the_radio_exceeds_is_never_sent(unit, model, tx_gain, replies, message):
    with usrp.emulator(unit, model=model) as emulator:
        emulator.replies = replies
        with usrp.bench(emulator, tx_gain=tx_gain) as bench:
            with pytest.raises(BenchError, match=message):
                play(bench, PATTERNS)
            assert (emulator.rf_on, emulator.streams.captures) == (False, 0)


@pytest.mark.parametrize("mishap", MISHAPS)
@patient
def test_a_mishap_costs_one_retry_and_no_reading(unit, mishap, timeout):
    def strike(index):
        if index == 3:
            emulator.streams.mishaps = {emulator.streams.captures + 1: mishap}

    timeout = timeout if mishap == "trickle" else AMPLE
    with usrp.emulator(unit) as emulator, usrp.bench(emulator, timeout=timeout) as bench:
        readings, retries = play(bench, PATTERNS, strike)
    assert is_true_to(unit, readings)
    expect([retry.device for retry in retries], ["receiver"])


def test_on_a_slow_link_the_bursts_are_ordered_earlier(unit):
    with usrp.emulator(unit) as emulator, usrp.bench(emulator) as bench:
        emulator.streams.latency = 25_000_000
        readings, retries = play(bench, PATTERNS)
    assert is_true_to(unit, readings)
    assert len(retries) == 2


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [("silent", "no whole capture"), ("not-a-number", "not numbers"), ("overflow", "overflow")],
)
@pytest.mark.parametrize("name", ["usrp", "dongle"])
def test_a_silent_or_babbling_radio_is_named_with_the_remedy(unit, name, mishap, cause):
    radio = RADIOS[name]
    with radio.emulator(unit, dict.fromkeys(range(99), mishap)) as emulator:
        message = f"{emulator.address} lost a capture.*{cause}.*Check its cable"
        with radio.bench(emulator) as bench, pytest.raises(BenchError, match=message):
            play(bench, PATTERNS)
        assert not emulator.rf_on


@pytest.mark.parametrize(
    "reply", ["!" + "USB error " * 999, "nan", "\x1b[2J"], ids=lambda r: r[1:3]
)
def test_a_failing_call_ends_the_run_with_rf_off(unit, reply):
    with usrp.emulator(unit) as emulator, usrp.bench(emulator) as bench:
        with pytest.raises(BenchError, match=r"does not answer.*Check its cable") as failure:
            play(bench, PATTERNS, lambda _: emulator.replies.update({"get gain": reply}))
        assert not emulator.rf_on
        assert len(str(failure.value)) < 300
        emulator.replies.clear()
        assert is_true_to(unit, play(bench, PATTERNS)[0])


def test_another_program_changing_the_gain_ends_the_run(unit):
    with (
        usrp.emulator(unit) as emulator,
        usrp.bench(emulator) as bench,
        pytest.raises(BenchError, match="another program"),
    ):
        play(bench, PATTERNS, lambda _: emulator.radio.write("gain", RX, 0, "3"))


def test_a_radio_lost_while_it_transmits_is_not_closed_in_silence(unit):
    with usrp.emulator(unit) as emulator:
        session = usrp.bench(emulator)
        session.__enter__().receiver.rf_on()
        emulator.plugged = False
        with pytest.raises(RfMayBeOn, match=emulator.address):
            session.__exit__(None, None, None)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (USRP, {"address": "driver=otadiag_absent"}, "install the package soapysdr-module-otad"),
        (USRP, {"antennas": 2}, "too few receivers: 1"),
        (USRP, {"rx_port": "LNAH"}, "no port 'LNAH'. Set `rx_port` to one of: RX2, TX/RX"),
        (USRP, {"sample_rate": "7 MHz"}, r"6\.4 MHz in place of 7 MHz"),
        (replace(USRP, frequencies=(24e6, 1.7e9)), {}, r"0\.024 to 1\.7 GHz.*at 5\.53"),
        (replace(USRP, oscillator_steps=(1e3, 1e4)), {}, "Hz apart.*rounder `frequency`"),
        (replace(USRP, has_clock=False), {}, "no clock.*`transmit: false`"),
        (replace(USRP, takes_timed_commands=False), {}, "at a set time.*`transmit: false`"),
        (HACKRF, {"transmit": True}, "cannot transmit while it receives"),
        (DONGLE, {"transmit": True}, "cannot transmit while it receives"),
    ],
)
def test_what_the_radio_cannot_do_is_explained(unit, model, settings, message):
    with (
        usrp.emulator(unit, model=model) as emulator,
        pytest.raises(BenchError, match=message),
        usrp.bench(emulator, **settings) as bench,
    ):
        play(bench, PATTERNS)


def test_a_port_is_chosen_by_name(unit):
    with usrp.emulator(unit) as emulator:
        emulator.radio.write("port", RX, 0, "TX/RX")
        with usrp.bench(emulator, rx_port="RX2", tx_port="TX/RX") as bench:
            assert is_true_to(unit, play(bench, PATTERNS)[0])


def test_a_missing_radio_gets_one_clear_message(unit, capfd):
    with usrp.emulator(unit) as emulator:
        emulator.replies = {"open": "!No devices found"}
        with pytest.raises(BenchError) as failure, usrp.bench(emulator):
            pass
    code, message = explain(failure.value)
    assert code == ExitCode.BENCH
    assert f"{emulator.address} does not open (No devices found). Check its" in message
    assert capfd.readouterr().err == ""


# As a library may when it is unloaded. That waits for the stream which the hung call has locked.
FLUSHES_AT_EXIT = """
import atexit, ctypes, runpy
atexit.register(ctypes.CDLL(None).fflush, None)
runpy.run_module("otadiag", run_name="__main__")
"""


@patient
def test_a_radio_that_hangs_in_its_library_ends_the_command_with_exit_3(unit, timeout):
    file = yaml.safe_load((EXAMPLES / "usrp.yaml").read_text())
    with OpenSourceRisEmulator(unit) as board, usrp.emulator(unit) as emulator:
        emulator.replies = {"read": None}
        file["surface"] |= {"address": board.address, "timeout": f"{AMPLE} s"}
        file["receiver"] |= {"address": emulator.address, "timeout": f"{timeout} s"}
        Path("bench.yaml").write_text(yaml.safe_dump(file))
        command = [sys.executable, "-c", FLUSHES_AT_EXIT, "diagnose", "--bench", "bench.yaml"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=20 * AMPLE)
    said = " ".join(done.stderr.split())
    assert done.returncode == ExitCode.BENCH
    assert f"{emulator.address} does not answer (no whole reply within" in said
    expect("RF output may still be on" in said, True)


def test_a_calibration_serves_in_a_later_run_with_other_gains():
    scene = lab_scene(2, antennas=2, panel=ideal_panel(6, 6), snr_db=40)
    golden, unit = SimulatedUnit(scene, serial=0), SimulatedUnit(scene, "3x2")
    with usrp.emulator(golden) as emulator, usrp.bench(emulator) as bench:
        calibration = otadiag.calibrate(bench)
    with usrp.emulator(unit) as emulator, usrp.bench(emulator, tx_gain=-14) as bench:
        result = otadiag.diagnose(bench, calibration)
    assert (result.defective, result.simulated) == (unit.faults.defective, True)
