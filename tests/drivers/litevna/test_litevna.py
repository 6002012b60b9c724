"""The driver, through pyserial, against the emulated firmware."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from otadiag.errors import BenchError, ConfigError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.litevna import MISHAPS, LiteVnaEmulator
from otadiag_drivers.emulators.terminal import pseudo_terminal
from otadiag_drivers.litevna import protocol
from otadiag_drivers.litevna.analyser import DRIVER
from otadiag_drivers.litevna.protocol import Register
from tests.drivers.benches import EXAMPLES, mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, expect, patient

PATTERNS = random_patterns(PANEL, 5)


def opened(address, timeout=AMPLE, **settings):
    return DRIVER.open(DRIVER.settings(address=address, timeout=timeout, **settings), PANEL)


def test_the_bytes_are_those_of_the_firmwares_parser():
    assert protocol.write(Register.START, 5_530_000_000).hex() == "2300801a9d4901000000"
    assert protocol.write(Register.POINTS, 301).hex() == "21202d01"
    assert protocol.write(Register.QUEUE, 0).hex() == "203000"
    assert protocol.read(Register.STEP).hex() == "12101214"
    assert protocol.read_records(100).hex() == "183064"
    assert protocol.RECORD.itemsize == 32


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize("points", [1, 250])
def test_no_reading_holds_a_record_of_the_last_pattern(points):
    with LiteVnaEmulator(quiet_unit(PANEL)) as vna, pseudo_terminal(vna) as port:
        with opened(port, points=points) as analyser:
            readings, retries = play(Bench(PANEL, vna.unit, analyser), PATTERNS)
            assert not vna.has_screen
        with opened(port):  # it obeys in order, so the last run's end has been seen
            assert vna.has_screen
    assert (readings.shape, retries) == ((len(PATTERNS), 1), [])
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01


def test_a_band_comes_in_the_order_of_its_frequencies():
    frequencies = np.linspace(5.3e9, 5.8e9, 5)
    unit = SimulatedUnit(replace(quiet_unit(PANEL).scene, frequencies=frequencies))
    with LiteVnaEmulator(unit) as vna, opened(vna.address, band="5.3GHz:5.8GHz:5") as analyser:
        readings, _ = play(Bench(PANEL, unit, analyser), PATTERNS)
    assert analyser.frequencies == tuple(frequencies)
    assert (readings.shape, vna.sweeps) == ((len(PATTERNS), 1, 5), len(PATTERNS))
    assert mismatch(readings, unit, PATTERNS) < 0.01


@pytest.mark.parametrize("mishap", MISHAPS[:-1])
@patient
def test_a_mishap_costs_one_retry(mishap, timeout):
    with (
        LiteVnaEmulator(quiet_unit(PANEL), {3: mishap}) as vna,
        opened(vna.address, timeout) as lite,
    ):
        readings, retries = play(Bench(PANEL, vna.unit, lite), PATTERNS)
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01
    expect([retry.device for retry in retries], ["receiver"])


@pytest.mark.parametrize(
    ("versions", "error", "complaint"),
    [
        ((2, 1, 4, 1, 4), ConfigError, "NanoVNA V2, which stops at 4.4 GHz, below 5.53 GHz"),
        ((2, 1, 2, 1, 2), ConfigError, "stops at 3 GHz"),
        ((2, 1, 2, 1, 1), BenchError, "has firmware 1.1"),
        ((2, 1, 2, 255, 0), BenchError, "bootloader"),
    ],
)
def test_one_that_can_not_measure_is_refused(versions, error, complaint):
    with LiteVnaEmulator(quiet_unit(PANEL)) as vna:
        vna.versions = versions
        with pytest.raises(error, match=complaint):
            opened(vna.address).__enter__()


def test_its_range_can_be_stated():
    with LiteVnaEmulator(quiet_unit(PANEL)) as vna:
        vna.versions = 2, 1, 6, 1, 5
        with opened(vna.address, max_frequency="6 GHz") as analyser:
            assert (analyser.identity.model, analyser.simulated) == ("NanoVNA V2", False)


def test_another_device_on_the_port_is_named_as_silent():
    with OpenSourceRisEmulator(quiet_unit(PANEL)) as board:
        with pytest.raises(BenchError, match=r"The analyser at socket.*Check the port"):
            opened(board.address, timeout=0.05).__enter__()
        assert not board.unit.states.any()


def test_a_missing_one_is_not_called_the_board():
    with pytest.raises(BenchError, match=r"^The analyser does not open") as caught:
        opened("no-such-port").__enter__()
    assert "board" not in str(caught.value)


@pytest.mark.parametrize("port", ["COM5", "/dev/ttyACM0", "usb:04b4:0008"])
def test_the_vna_flag_with_a_serial_port_means_it(port):
    receiver = load_setup(EXAMPLES / "opensourceris-vna.yaml", vna=port).receiver
    assert (receiver.driver, receiver.addresses) == (DRIVER, [port])
    assert load_setup(vna="USB::0x2A8D::0x5C01::MY1::INSTR").receiver.driver is not DRIVER
