"""The driver, through pyvisa, against an emulator of each family."""

import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from pyvisa.resources import MessageBasedResource

from otadiag.errors import BenchError, ConfigError, TransientError, UsageError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.scpi import Setting, choice
from otadiag_drivers.emulators.vna import MISHAPS, NOT_A_NUMBER
from otadiag_drivers.emulators.vna_families import FAMILIES, KeysightEna, KeysightPna, LibreVna
from otadiag_drivers.vna import visa
from otadiag_drivers.vna.analyser import DRIVER
from tests.drivers.benches import EXAMPLES, mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, expect, patient

PATTERNS = random_patterns(PANEL, 5)
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def opened(vna, panel=PANEL, timeout=AMPLE, **settings):
    return DRIVER.open(DRIVER.settings(address=vna.address, timeout=timeout, **settings), panel)


@contextmanager
def bench_through(vna, **settings):
    with opened(vna, **settings) as analyser:
        yield Bench(PANEL, vna.unit, analyser, transmitter=analyser)


@each_family
def test_settings_are_made_and_read_back_and_the_users_own_return(family):
    with family(quiet_unit(PANEL)) as vna:
        users = vna.state | {"rf": False}, dict(vna.traces), vna.selected
        with bench_through(vna, power="-17 dBm", if_bandwidth="2 Hz", points=7) as bench:
            play(bench, PATTERNS[:1])
            assert vna.frequencies == pytest.approx((5.53e9, 5.53e9), abs=1)
            assert vna.state["type"] in ("CW", "POIN", "LIN", "FREQUENCY")
            assert (vna.state["power"], vna.state["points"]) == (-17, 7)
            assert vna.traces.items() > users[1].items()
            details = bench.receiver.identity.details
        assert (vna.state, vna.traces, vna.selected) == users
        assert not vna.errors
    assert FAMILIES[details["dialect"]] is family
    assert (details["power"], details["if_bandwidth"]) == ("-17 dBm", "10 Hz")  # its narrowest


@each_family
@pytest.mark.parametrize("mishap", MISHAPS[:-1])
@patient
def test_a_mishap_costs_one_retry(family, mishap, timeout):
    with family(quiet_unit(PANEL), {4: mishap}) as vna:
        powers, trigger = [], vna.trigger
        vna.trigger = lambda: powers.append(vna.state["power"]) or trigger()
        with bench_through(vna, timeout=timeout) as bench:
            readings, retries = play(bench, PATTERNS)
            assert not vna.rf_on
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01
    assert set(powers) == {-10}
    expect([retry.device for retry in retries], ["receiver"])


@pytest.mark.parametrize(
    "mishaps",
    [{1: "no-trigger"}, {2: "no-trigger"}, {4: "hang-up", 5: "no-trigger", 6: "no-trigger"}],
)
@patient
def test_an_ignored_trigger_is_noticed_on_the_first_sweep_of_a_connection_too(mishaps, timeout):
    with (
        KeysightPna(quiet_unit(PANEL), mishaps) as vna,
        bench_through(vna, timeout=timeout) as bench,
    ):
        readings, _ = play(bench, PATTERNS)
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01


@each_family
@patient
def test_rf_off_gets_through_a_dropped_connection(family, timeout):
    with family(quiet_unit(PANEL)) as vna, opened(vna, timeout=timeout) as analyser:
        analyser.rf_on()
        analyser.read()
        vna.hang_up()
        analyser.rf_off()
        assert not vna.rf_on


@patient
def test_an_unplugged_analyser_ends_the_run_in_its_name(timeout):
    def run():
        with bench_through(vna, timeout=timeout) as bench:
            play(bench, PATTERNS)

    with KeysightPna(quiet_unit(PANEL), {3: "unplug"}) as vna:
        with pytest.raises(BenchError, match=rf"N5222B.*{vna.port}.*failed 5 times") as failure:
            run()
        assert not isinstance(failure.value, TransientError)


@pytest.mark.parametrize("left_on", [False, True])
@patient
def test_losing_it_at_the_end_matters_only_if_rf_may_be_on(left_on, timeout):
    with KeysightPna(quiet_unit(PANEL)) as vna:
        session = opened(vna, timeout=timeout)
        analyser = session.__enter__()
        analyser.rf_on() if left_on else analyser.rf_off()
        vna.talk = lambda rfile, send: None
        vna.hang_up()
        if left_on:
            with pytest.raises(BenchError, match="RF output may still be on"):
                session.__exit__(None, None, None)
        else:
            assert not session.__exit__(None, None, None)


@patient
def test_one_that_obeys_but_no_longer_answers_is_turned_off(timeout):
    def execute(text):
        KeysightPna.execute(vna, text)
        return []

    with KeysightPna(quiet_unit(PANEL)) as vna:
        session = opened(vna, timeout=timeout)
        session.__enter__().rf_on()
        vna.execute = execute
        vna.hang_up()
        with pytest.raises(BenchError, match="RF output may still be on"):
            session.__exit__(None, None, None)
        expect(vna.rf_on, False)


def test_a_lasting_overload_is_called_one():
    with KeysightPna(quiet_unit(PANEL)) as vna, bench_through(vna) as bench:
        vna.points_of = lambda trace: np.full(2, NOT_A_NUMBER, complex)
        with pytest.raises(BenchError, match="is overloaded"):
            play(bench, PATTERNS)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (LibreVna, "DEV:CONN?"),
        (KeysightPna, "SENS1:BWID?"),
        (KeysightPna, "SENS1:BWID 1000"),
        (KeysightEna, "CALC1:PAR2:DEF S21"),
        (KeysightPna, "SENS1:BWID +7"),  # while the user's settings are put back
    ],
)
@patient
def test_a_connection_dropped_before_or_after_the_run_is_made_again(family, message, timeout):
    def execute(text):
        if text.startswith(message) and not dropped:
            dropped.append(text)
            raise ConnectionAbortedError
        return family.execute(vna, text)

    with family(quiet_unit(PANEL)) as vna:
        users, dropped = (vna.state | {"rf": False}, dict(vna.traces)), []
        vna.execute = execute
        with bench_through(vna, timeout=timeout) as bench:
            readings, _ = play(bench, PATTERNS)
        assert mismatch(readings, vna.unit, PATTERNS) < 0.01
        expect((len(dropped), vna.state, vna.traces), (1, *users))


def test_an_interrupted_command_ends_before_the_connection_does(monkeypatch):
    """Or a slow `OUTP ON` could act after the `OUTP OFF` of the next connection."""

    def interrupt(resource, *arguments, **options):
        monkeypatch.setattr(MessageBasedResource, "read_bytes", read_bytes)
        raise KeyboardInterrupt

    def execute(text):
        if text.startswith("OUTP ON"):
            threading.Event().wait(0.05)
        return KeysightPna.execute(vna, text)

    read_bytes = MessageBasedResource.read_bytes
    monkeypatch.setattr(visa, "INTERRUPT_GRACE", AMPLE)
    with KeysightPna(quiet_unit(PANEL)) as vna, opened(vna) as analyser:
        vna.execute = execute
        monkeypatch.setattr(MessageBasedResource, "read_bytes", interrupt)
        with pytest.raises(KeyboardInterrupt):
            analyser.rf_on()
        assert vna.rf_on
    assert not vna.rf_on


def test_an_unreachable_analyser_gets_one_message():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = DRIVER.settings(address=f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET")
        with pytest.raises(BenchError, match=r"The analyser at TCPIP.*Check the address"):
            DRIVER.open(settings, PANEL).__enter__()


@pytest.mark.parametrize(
    ("family", "settings", "complaint"),
    [
        (
            KeysightPna,
            {"panel": replace(PANEL, frequency=28e9)},
            "refused SENS1:FREQ:CW 28000000000",
        ),
        (LibreVna, {"panel": replace(PANEL, frequency=28e9)}, "went to 6 GHz, not 28 GHz"),
        (LibreVna, {"power": -60}, "went to -42 dBm, not -60 dBm"),
        (LibreVna, {"power": -42.2, "max_power": -42.1}, "went to -42 dBm"),
        (KeysightPna, {"receive_ports": [2, 5]}, "refused.*S51"),
        (KeysightEna, {"receive_ports": 5}, "refused.*S51"),
    ],
)
def test_what_it_can_not_do_is_refused_and_undone(family, settings, complaint):
    with family(quiet_unit(PANEL)) as vna:
        users = vna.state | {"rf": False}, dict(vna.traces)
        with pytest.raises(ConfigError, match=complaint):
            opened(vna, **settings).__enter__()
        assert (vna.state, vna.traces, vna.sweeps) == (*users, 0)


@patient
def test_the_wrong_dialect_names_the_command_that_failed(timeout):
    with KeysightEna(quiet_unit(PANEL)) as vna:
        with pytest.raises(BenchError, match=r"did not answer CALC1:PAR:SEL\?.*dialect"):
            opened(vna, dialect="keysight-pna", timeout=timeout).__enter__()
        assert not vna.rf_on


def test_an_unknown_analyser_is_left_untouched_until_its_dialect_is_named():
    with KeysightPna(quiet_unit(PANEL)) as vna:
        vna.idn = "Acme,V1\x1b[2J,7,1"
        with pytest.raises(ConfigError, match=r"Acme,V1\\x1b.*no dialect.*keysight-pna"):
            opened(vna).__enter__()
        assert vna.rf_on
        with opened(vna, dialect="Keysight-PNA") as analyser:
            assert not analyser.simulated


def test_the_model_outlasts_serial_number_firmware_and_the_makers_name():
    with KeysightPna(quiet_unit(PANEL)) as vna:
        for vna.idn in (
            "Agilent Technologies,N5222A,MY1,A.09",
            "Keysight Technologies, N5222A,MY2,A.10",
        ):
            with opened(vna) as analyser:
                assert analyser.identity.model == "N5222A"


def test_a_trace_left_by_a_killed_run_is_reused_and_removed():
    with KeysightPna(quiet_unit(PANEL)) as vna:
        vna.traces["otadiag_S21"] = "S21"
        with bench_through(vna) as bench:
            play(bench, PATTERNS[:1])
        assert list(vna.traces) == ["CH1_S11_1"]


def test_a_librevna_needs_its_hardware_and_never_sweeps_with_rf_off():
    with LibreVna(quiet_unit(PANEL)) as vna:
        with opened(vna) as analyser, pytest.raises(UsageError, match="rf_on"):
            analyser.read()
        vna.device = "Not connected"
        with pytest.raises(BenchError, match="Connect its hardware"):
            opened(vna).__enter__()
        assert vna.sweeps == 0


def test_a_bench_file_can_replace_one_step():
    with KeysightPna(quiet_unit(PANEL)) as vna:
        commands = {"rf_on": ["SENS1:CORR OFF", "OUTPUT:STATE 1"]}
        with opened(vna, commands=commands) as analyser:
            analyser.rf_on()
            assert (vna.rf_on, vna.state["correction"]) == (True, False)
        assert vna.state["correction"]


class Siglent(KeysightEna):
    maker, model = "Siglent Technologies", "SNA5014A"
    settings: ClassVar = {
        **KeysightEna.settings,
        "format": Setting("FORMat:DATA", choice("ASCii"), "ASC"),
        "source": Setting("TRIGger:SOURce", choice("INTernal", "MANual"), "INT"),
    }

    def handlers(self):
        return super().handlers() | {
            "CALCulate:PARameter#:DEFine?": self.traces_parameter,
            "SENSe:DATA:CORRdata?": lambda parameter: self._selected_data(),
            "TRIGger[:SEQuence]:SINGle": lambda: self.trigger(),
        }

    def traces_parameter(self, number):
        return self.traces[number]


def test_the_shipped_example_adds_a_dialect():
    with Siglent(quiet_unit(PANEL)) as vna:
        setup = load_setup(EXAMPLES / "vna-own-dialect.yaml", vna=vna.address)
        with setup.open_receiver() as analyser:
            readings, _ = play(Bench(PANEL, vna.unit, analyser, transmitter=analyser), PATTERNS)
        assert vna.traces == {"1": "S11"}
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01
