"""The driver, through pyadi-iio and libiio, against the emulator."""

import platform
import time
import weakref
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.errors import BenchError, RfMayBeOn, TransientError
from otadiag.model.arrays import power
from otadiag.model.devices import Bench
from otadiag.model.presets import ideal_panel
from otadiag.sim.scene import lab_scene, paper_scene
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.pluto import MISHAPS, PlutoEmulator
from otadiag_drivers.emulators.pluto_attributes import TX_LO
from otadiag_drivers.pluto.library import load_libraries
from otadiag_drivers.pluto.radio import DRIVER
from otadiag_drivers.pluto.settings import PlutoSettings
from otadiag_drivers.radio.pilot import DAC_COUNTS, WAVEFORM, fit_pilot
from tests.drivers import benches
from tests.drivers.benches import play
from tests.drivers.libiio import needs_libiio
from tests.drivers.patience import AMPLE, expect, patient

pytestmark = needs_libiio

RX_GAIN = ("INPUT", "voltage0", "hardwaregain")


def quiet_unit(**changes):
    return SimulatedUnit(lab_scene(1, **{"snr_db": 80, "drift": 0, **changes}))


@contextmanager
def bench_through(emulator, timeout=AMPLE, **settings):
    unit = emulator.radio.unit
    settings = PlutoSettings(address=emulator.address, timeout=timeout, **settings)
    with DRIVER.open(settings, unit.scene.panel) as pluto:
        yield Bench(unit.scene.panel, unit, pluto, transmitter=pluto)


def random_patterns(unit, count=12):
    return benches.random_patterns(unit.scene.panel, count)


def fitted_gains(readings, unit, patterns):
    """Each antenna's gain, having checked that one gain explains all its readings."""
    truth, _ = play(unit.bench(), patterns)
    gains = (truth.conj() * readings).sum(axis=0) / power(truth).sum(axis=0)
    assert np.abs(readings / gains - truth).max() < 0.005 * np.abs(truth).max()
    return gains


@pytest.mark.parametrize("antennas", [1, 2])
def test_each_reading_is_of_its_own_pattern_with_one_gain_for_the_run(antennas):
    unit = quiet_unit(antennas=antennas)
    patterns = random_patterns(unit)
    with PlutoEmulator(unit) as emulator, bench_through(emulator, antennas=antennas) as bench:
        readings, _ = play(bench, patterns)
    assert len(fitted_gains(readings, unit, patterns)) == antennas


def test_runs_differ_in_phase_but_not_in_scale_whatever_the_gains():
    unit = quiet_unit()
    patterns, gains, rx_gains = random_patterns(unit), [], set()
    with PlutoEmulator(unit) as emulator:
        for tx_gain in (-10, -20.1, -30):
            with bench_through(emulator, tx_gain=tx_gain) as bench:
                readings, _ = play(bench, patterns)
            gains.extend(fitted_gains(readings, unit, patterns))
            rx_gains.add(emulator.radio.attributes[RX_GAIN])
    assert len(rx_gains) == 3
    assert np.abs(gains) == pytest.approx(1, rel=0.3)
    assert np.ptp(np.angle(gains)) > 0.5
    assert bench.receiver.gain_holds is False


@pytest.mark.parametrize("side", [4, 16, 48])
def test_a_co_phased_pattern_does_not_clip_and_the_gain_stays(side):
    scene = paper_scene(3, panel=ideal_panel(side, side, 4), antennas=1, direct_path=0, snr_db=80)
    unit, gains = SimulatedUnit(scene), set()
    turns = -np.angle(scene.nominal_calibration().channels[..., 0]) / (2 * np.pi)
    patterns = [*random_patterns(unit, 2), np.round(4 * turns).astype(int) % 4]
    with PlutoEmulator(unit) as emulator, bench_through(emulator, tx_gain=-10) as bench:
        readings, retries = play(
            bench, patterns, lambda _: gains.add(emulator.radio.attributes[RX_GAIN])
        )
        assert 0 < bench.receiver.headroom_db < 15
    assert len(gains) == 1
    assert not retries
    fitted_gains(readings, unit, patterns)


def test_lasting_clipping_ends_the_run_with_the_mend():
    unit = quiet_unit()
    with PlutoEmulator(unit) as emulator, bench_through(emulator) as bench:

        def interfere(_):
            emulator.mishaps = dict.fromkeys(range(100), "overload")

        with pytest.raises(BenchError, match=r"clipped.*`headroom`"):
            play(bench, random_patterns(unit), before_each=interfere)
        assert bench.receiver.headroom_db <= 0
        assert not emulator.rf_on


def test_a_signal_too_loud_for_any_gain_is_refused():
    unit = quiet_unit(direct_path=1e7)
    with PlutoEmulator(unit) as emulator, bench_through(emulator) as bench:
        with pytest.raises(BenchError, match=r"lowest gain.*attenuator"):
            play(bench, random_patterns(unit))
        assert not emulator.rf_on


@pytest.mark.parametrize("mishap", MISHAPS[:-2])
@pytest.mark.parametrize("capture", [2, 10])  # while ranging, and among the slots
@patient
def test_a_mishap_costs_one_retry_and_no_reading(mishap, capture, timeout):
    unit = quiet_unit()
    patterns = random_patterns(unit)
    with (
        PlutoEmulator(unit, {capture: mishap}) as emulator,
        bench_through(emulator, timeout if mishap in ("late", "trickle") else AMPLE) as bench,
    ):
        readings, retries = play(bench, patterns)
        assert not emulator.rf_on
    fitted_gains(readings, unit, patterns)
    devices = [retry.device for retry in retries]
    expect(devices, [] if (mishap, capture) == ("overload", 2) else ["receiver"])


def test_a_connection_lost_between_slots_is_made_again():
    unit = quiet_unit()
    patterns = random_patterns(unit)
    with PlutoEmulator(unit) as emulator, bench_through(emulator) as bench:
        readings, _ = play(bench, patterns, before_each=lambda i: i == 5 and emulator.hang_up())
    fitted_gains(readings, unit, patterns)


def test_a_restart_ends_the_run_and_the_next_one_works():
    unit = quiet_unit()
    patterns = random_patterns(unit)
    with PlutoEmulator(unit, {10: "restart"}) as emulator, bench_through(emulator) as bench:
        with pytest.raises(BenchError, match="lost its settings"):
            play(bench, patterns)
        assert not emulator.rf_on
        readings, _ = play(bench, patterns)
    fitted_gains(readings, unit, patterns)


@pytest.mark.parametrize(("key", "value"), [(RX_GAIN, "3"), ((*TX_LO, "frequency"), "2400000000")])
def test_another_program_changing_a_setting_ends_the_run(key, value):
    unit = quiet_unit()
    with PlutoEmulator(unit) as emulator, bench_through(emulator) as bench:

        def meddle(index):
            if index == 5:
                emulator.radio.write(key, value)

        with pytest.raises(BenchError, match="another program"):
            play(bench, random_patterns(unit), before_each=meddle)


def test_an_unplugged_radio_is_named():
    unit = quiet_unit()
    with (
        PlutoEmulator(unit, {10: "unplug"}) as emulator,
        pytest.raises(BenchError, match=f"ADALM-Pluto.* at {emulator.address}"),
        bench_through(emulator) as bench,
    ):
        play(bench, random_patterns(unit))


def test_a_radio_lost_while_it_transmits_is_not_closed_in_silence():
    with PlutoEmulator(quiet_unit()) as emulator:
        session = bench_through(emulator)
        session.__enter__().receiver.rf_on()
        emulator.plugged = False
        emulator.hang_up()
        with pytest.raises(RfMayBeOn, match="RF output may still be on"):
            session.__exit__(None, None, None)


@pytest.mark.parametrize("chains", [1, 2])
def test_rf_is_off_once_open_and_after_any_exit(chains):
    with PlutoEmulator(quiet_unit(antennas=chains)) as emulator:
        assert emulator.rf_on
        with bench_through(emulator) as bench:
            assert not emulator.rf_on
            bench.receiver.rf_on()
            assert emulator.rf_on
            assert bench.receiver.read().shape == (1,)
            emulator.hang_up()
        assert not emulator.rf_on


def test_with_rf_off_nothing_is_heard():
    with PlutoEmulator(quiet_unit()) as emulator, bench_through(emulator) as bench:
        pluto = bench.receiver
        before = abs(pluto.read()[0])
        pluto.rf_on()
        loud = abs(pluto.read()[0])
        pluto.rf_off()
        assert max(before, abs(pluto.read()[0])) < loud / 100
        assert not emulator.rf_on


def test_the_model_is_the_same_for_any_radio_and_an_emulator_says_what_it_is():
    for chains in (1, 2):
        with PlutoEmulator(quiet_unit(antennas=chains)) as emulator, bench_through(emulator) as b:
            identity = b.receiver.identity
            assert (identity.model, identity.serial) == ("ADALM-Pluto (emulated)", "EMULATED")
            assert identity.details["rx_lo"] == "5530000000 Hz"
            assert b.receiver.simulated


@pytest.mark.parametrize(
    ("frequency", "stock", "settings", "message"),
    [
        (5.53e9, True, {}, r"stops at 3\.8 GHz.*5\.53 GHz.*fw_setenv compatible ad9364"),
        (0.1e9, True, {}, r"starts at 0\.325 GHz"),
        (28e9, True, {}, r"stops at 3\.8 GHz.*another receiver"),
        (28e9, False, {}, r"stops at 6 GHz.*another receiver"),
        (5.53e9, False, {"antennas": 2}, "one receiver.*2r2t"),
    ],
)
def test_what_the_radio_cannot_do_is_explained(frequency, stock, settings, message):
    unit = quiet_unit(panel=replace(lab_scene().panel, frequency=frequency))
    with PlutoEmulator(unit, stock=stock) as emulator:
        with pytest.raises(BenchError, match=message), bench_through(emulator, **settings):
            pass
        assert not emulator.rf_on


@pytest.mark.parametrize("greeting", [b"", b"HTTP/1.1 400 Bad Request\r\n", b"9\n<a>no</a>\n"])
def test_another_program_on_the_port_gets_one_clear_message(greeting, capfd):
    class Other(PlutoEmulator):
        def talk(self, rfile, send):
            rfile.readline()
            send(greeting)

    with Other(quiet_unit()) as emulator:
        message = f"{emulator.address} does not answer.*USB cable.*or its port"
        with pytest.raises(BenchError, match=message), bench_through(emulator):
            pass
    assert capfd.readouterr().err == "" or platform.libc_ver()[0] != "glibc"


def test_a_peer_that_trickles_from_the_start_meets_the_deadline():
    class Trickling(PlutoEmulator):
        def talk(self, rfile, send):
            while True:
                send(b"\n")
                time.sleep(0.005)

    with (
        Trickling(quiet_unit()) as emulator,
        pytest.raises(BenchError, match="no whole reply within"),
        bench_through(emulator, timeout=0.02),
    ):
        pass


@patient
def test_a_radio_that_always_trickles_ends_the_run_with_rf_off(timeout):
    unit = quiet_unit()
    with PlutoEmulator(unit, dict.fromkeys(range(99), "trickle")) as emulator:
        with bench_through(emulator, timeout) as bench, pytest.raises(BenchError, match="5 times"):
            play(bench, random_patterns(unit))
        assert not emulator.rf_on


def test_a_radio_that_another_program_holds_says_so():
    unit = quiet_unit()
    with PlutoEmulator(unit) as emulator, bench_through(emulator) as bench:
        emulator.busy = True
        with pytest.raises(BenchError, match=r"is busy\. Close the other program"):
            play(bench, random_patterns(unit))
        assert not emulator.rf_on


def test_a_reply_that_makes_no_sense_is_a_short_message():
    with PlutoEmulator(quiet_unit()) as emulator:
        emulator.radio.attributes[*TX_LO, "frequency_available"] = f"[{'x' * 900} 1 2]"
        with pytest.raises(BenchError, match="make no sense") as failure, bench_through(emulator):
            pass
    assert len(str(failure.value)) < 300


def test_firmware_that_lacks_an_attribute_is_told_to_update():
    with PlutoEmulator(quiet_unit()) as emulator:
        del emulator.radio.attributes["INPUT", "voltage0", "hardwaregain_available"]
        with pytest.raises(BenchError, match="Update its firmware"), bench_through(emulator):
            pass
        assert not emulator.rf_on


def test_a_failed_connection_is_let_go_while_its_error_is_still_held():
    # Over USB, only one connection can be open at a time.
    with PlutoEmulator(quiet_unit()) as emulator, bench_through(emulator) as bench:
        pluto = bench.receiver
        context = pluto._exchange(lambda link: weakref.ref(link._sdr.ctx))
        emulator.mishaps = {emulator.captures + 1: "hang-up"}
        with pytest.raises(TransientError) as held:
            pluto.read()
        assert (context(), "does not answer" in str(held.value)) == (None, True)


def test_the_emulator_has_the_traps_that_the_driver_avoids():
    unit = quiet_unit()
    with PlutoEmulator(unit) as emulator:
        sdr = load_libraries()[1].Pluto(emulator.address)
        sdr.tx_lo, sdr.tx_cyclic_buffer = sdr.rx_lo, True
        sdr.tx(WAVEFORM * DAC_COUNTS)
        assert sdr.rx().std() == pytest.approx(500, rel=0.01)  # automatic gain
        sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 40
        unit.apply(random_patterns(unit)[0])
        first, *later = (fit_pilot(sdr.rx()[None]).gains[0] for _ in range(4))
        assert [abs(gain / first - 1) < 0.01 for gain in later] == [True, True, False]  # stale
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()
        sdr.close()


def test_a_calibration_serves_in_a_later_run_with_other_gains():
    scene = lab_scene(2, antennas=2, panel=ideal_panel(6, 6), snr_db=40)
    golden, unit = SimulatedUnit(scene, serial=0), SimulatedUnit(scene, "3x2")
    events = []
    with PlutoEmulator(golden) as emulator:
        with bench_through(emulator, antennas=2) as bench:
            calibration = otadiag.calibrate(bench, on_event=events.append)
        with bench_through(emulator, antennas=2, tx_gain=-14) as bench:
            again, _ = play(bench, [slot.pattern for slot in events[1:13]])
    ratios = again / [slot.reading for slot in events[1:13]]
    assert ratios / ratios[0] == pytest.approx(1, abs=0.01)
    with PlutoEmulator(unit) as emulator, bench_through(emulator, antennas=2) as bench:
        result = otadiag.diagnose(bench, calibration)
    assert (result.defective, result.simulated) == (unit.faults.defective, True)
    assert result.notes == ()


def test_a_panel_that_stays_silent_is_read_without_retries():
    unit = quiet_unit()
    unit.read = lambda: np.zeros(1, complex)
    with PlutoEmulator(unit) as emulator, bench_through(emulator) as bench:
        readings, retries = play(bench, random_patterns(unit, 4))
    assert np.abs(readings).max() < 1e-6
    assert not retries
