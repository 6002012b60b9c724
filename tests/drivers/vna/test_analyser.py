"""Setting up, measuring and restoring, through pyvisa, against an emulator of each family."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

from otadiag.errors import BenchError, ConfigError, UsageError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.instrument import NOT_A_NUMBER
from otadiag_drivers.emulators.scpi import SETTINGS_CONFLICT, ScpiError, Setting, choice
from otadiag_drivers.emulators.vna_families import FAMILIES, KeysightEna, KeysightPna, LibreVna
from tests.drivers.benches import EXAMPLES, mismatch, play, quiet_unit
from tests.drivers.vna.opening import PATTERNS, bench_through, each_family, opened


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
    ("family", "settings", "complaint"),
    [
        (
            KeysightPna,
            {"panel": replace(PANEL, frequency=2e12)},
            "refused SENS1:FREQ:CW 2000000000000",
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
