"""The driver, through pyvisa, against an emulator of each family."""

import signal
import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

from otadiag.errors import BenchError, ConfigError, RfMayBeOn, TransientError, UsageError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.instrument import MISHAPS, NOT_A_NUMBER
from otadiag_drivers.emulators.scpi import SETTINGS_CONFLICT, ScpiError, Setting, choice
from otadiag_drivers.emulators.vna_families import FAMILIES, KeysightEna, KeysightPna, LibreVna
from otadiag_drivers.scpi import visa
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
            assert vna.frequencies == pytest.approx((5.53e9, 5.53e9), abs=6)
            assert vna.state["type"] in ("CW", "POIN", "LIN", "FREQUENCY")
            assert (vna.state["power"], vna.state["points"]) == (-17, 7)
            assert "S21" in vna.traces.values()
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
            with pytest.raises(RfMayBeOn, match="RF output may still be on"):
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
        with pytest.raises(RfMayBeOn, match="RF output may still be on"):
            session.__exit__(None, None, None)
        expect(vna.rf_on, False)


@each_family
def test_a_lasting_overload_is_called_one(family):
    overloads = dict.fromkeys(range(1, 20), "overload")
    with family(quiet_unit(PANEL), overloads) as vna, bench_through(vna) as bench:
        with pytest.raises(BenchError, match="is overloaded"):
            play(bench, PATTERNS)
        assert not vna.rf_on


@pytest.mark.parametrize("family", [KeysightPna, LibreVna])
@pytest.mark.parametrize(("event", "words"), [("unlevelled", "level"), ("unlocked", "phase lock")])
def test_a_source_in_trouble_spoils_the_reading(family, event, words):
    with family(quiet_unit(PANEL)) as vna, bench_through(vna) as bench:
        _, [retry] = play(bench, PATTERNS, lambda index: index == 2 and vna.events.add(event))
    assert words in retry.cause


@pytest.mark.parametrize("name", ["keysight-pna", "rohde-schwarz", "librevna"])
@pytest.mark.parametrize("onset", [0, 2])
def test_a_lasting_fault_ends_the_run_though_it_is_only_one_event(name, onset):
    def unlock(index):
        if index == onset:
            vna.conditions.add("unlocked")
            vna.events |= {"unlocked"} if onset else set()  # or a `*CLS` has erased it

    with FAMILIES[name](quiet_unit(PANEL)) as vna, bench_through(vna) as bench:
        with pytest.raises(BenchError, match="phase lock"):
            play(bench, PATTERNS, unlock)
        assert not vna.rf_on


@pytest.mark.parametrize("mode", ['"NA"', '"CAT"'])
def test_a_fieldfox_changes_its_mode_only_if_it_must(mode):
    with FAMILIES["keysight-fieldfox"](quiet_unit(PANEL)) as vna:
        vna.state["mode"] = mode
        with opened(vna):
            assert (vna.state["mode"], vna.state["calibrated"]) == ('"NA"', mode == '"NA"')


def test_missing_data_are_not_called_an_overload():
    with KeysightPna(quiet_unit(PANEL)) as vna, bench_through(vna) as bench:
        vna.points_of = lambda trace: np.array([NOT_A_NUMBER, vna.sweeps], complex)
        with pytest.raises(BenchError, match="has no data for some points"):
            play(bench, PATTERNS)


@pytest.mark.parametrize("traces", [{}, {"CH1_S11_1": "S11"}])
def test_a_pna_with_no_measurement_selected_gets_its_correction_back(traces, capsys):
    with KeysightPna(quiet_unit(PANEL)) as vna:
        vna.traces, vna.selected = dict(traces), ""
        with bench_through(vna) as bench:
            play(bench, PATTERNS[:1])
            assert not vna.state["correction"]
        assert (vna.state["correction"], vna.traces) == (True, traces)
    assert capsys.readouterr().err == ""


def test_each_setting_that_is_not_put_back_gets_a_warning(capsys):
    def change(key, value):
        if key in ("correction", "points"):
            raise ScpiError(*SETTINGS_CONFLICT)
        KeysightPna.change(vna, key, value)

    with KeysightPna(quiet_unit(PANEL)) as vna:
        with opened(vna):
            vna.change = change
        assert vna.state["type"] == "LIN"
    warnings = capsys.readouterr().err
    assert "refused SENS1:CORR:STAT 1" in warnings
    assert "refused SENS1:SWE:POIN +201" in warnings


def test_a_librevna_left_in_single_mode_does_not_sweep_at_its_users_power():
    with LibreVna(quiet_unit(PANEL)) as vna:
        vna.state["single"] = "TRUE"
        with opened(vna):
            pass
        assert (vna.sweeps, vna.state["single"]) == (0, "TRUE")


@pytest.mark.parametrize("idn", ["LibreVNA,LibreVNA-GUI,X1,1.5.1", "LibreVNA-GUI"])
def test_an_old_librevna_is_named_as_the_cause(idn):
    with LibreVna(quiet_unit(PANEL)) as vna:
        vna.idn = idn
        with pytest.raises(BenchError, match=r"Update its software to 1\.6\.1"):
            opened(vna).__enter__()


def test_a_power_raised_by_hand_between_runs_is_refused():
    with KeysightPna(quiet_unit(PANEL)) as vna, opened(vna) as analyser:
        vna.state["power"] = 10.0
        with pytest.raises(BenchError, match="went to 10 dBm"):
            analyser.rf_on()
        assert not vna.rf_on


@each_family
def test_a_band_takes_one_sweep_a_slot(family):
    ports = list(range(2, min(family.ports, 3) + 1))
    frequencies = np.linspace(5.3e9, 5.8e9, 5)
    scene = replace(quiet_unit(PANEL, antennas=len(ports)).scene, frequencies=frequencies)
    with family(SimulatedUnit(scene)) as vna:
        users = vna.state | {"rf": False}
        with bench_through(vna, band="5.3GHz:5.8GHz:5", receive_ports=ports) as bench:
            assert bench.receiver.frequencies == pytest.approx(frequencies)
            readings, retries = play(bench, PATTERNS)
        assert (vna.state, vna.sweeps, retries) == (users, len(PATTERNS) + 1, [])
    assert readings.shape == (len(PATTERNS), len(ports), 5)
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01


def test_a_band_is_checked_and_counted_as_read_back():
    with LibreVna(quiet_unit(PANEL)) as vna, pytest.raises(ConfigError, match="6 GHz, not 7 GHz"):
        opened(vna, band="5GHz:7GHz:3").__enter__()
    fieldfox = FAMILIES["keysight-fieldfox"](quiet_unit(PANEL))
    with fieldfox, opened(fieldfox, band="5GHz:6GHz:2") as analyser:
        assert analyser.frequencies == (5e9, 5.5e9, 6e9)


def test_the_caller_can_replace_the_bench_files_band():
    setup = load_setup(EXAMPLES / "opensourceris-vna.yaml", band="5.3 GHz : 5800 MHz : 21")
    assert vars(setup.receiver.settings.band) == {"start": 5.3e9, "stop": 5.8e9, "points": 21}
    with pytest.raises(ConfigError, match="--band: the pluto driver takes one frequency"):
        load_setup(EXAMPLES / "pluto.yaml", band="5.3GHz:5.8GHz:21")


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


def test_an_interrupted_command_ends_before_the_connection_does(monkeypatch, request):
    """Or a slow `OUTP ON` could act after the `OUTP OFF` of the next connection."""

    def execute(text):
        if text.startswith("OUTP ON"):
            signal.raise_signal(signal.SIGINT)
            assert interrupted.wait(AMPLE)
            threading.Event().wait(0.05)
        return KeysightPna.execute(vna, text)

    def interrupt(*_):
        interrupted.set()
        raise KeyboardInterrupt

    interrupted, previous = threading.Event(), signal.signal(signal.SIGINT, interrupt)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    monkeypatch.setattr(visa, "INTERRUPT_GRACE", AMPLE)
    with KeysightPna(quiet_unit(PANEL)) as vna, opened(vna) as analyser:
        vna.execute = execute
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
