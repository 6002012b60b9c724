"""Generators, spectrum analysers and power sensors, through pyvisa, against their emulators."""

import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from otadiag.errors import BenchError, ConfigError, RfMayBeOn, TransientError, UsageError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.station.setup import load_setup
from otadiag.station.transmitters import as_one_transmitter
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.generators import GENERATORS, RohdeSchwarzGenerator
from otadiag_drivers.emulators.instrument import MISHAPS
from otadiag_drivers.emulators.meters import (
    AVERAGES_AT_LOW_LEVEL,
    METERS,
    RohdeSchwarzSensor,
    RohdeSchwarzSpectrum,
)
from otadiag_drivers.generator.source import DRIVER as GENERATOR
from otadiag_drivers.scpi import visa
from otadiag_drivers.spectrum.meter import DRIVER as METER
from otadiag_drivers.spectrum.settings import MeterDialect
from tests.cli.running import otadiag
from tests.drivers.benches import EXAMPLES, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, expect, patient

PATTERNS = random_patterns(PANEL, 5)
WATTS = 1e-4  # the default of -10 dBm
ANALYSERS = {
    name: METERS[name] for name in ("rohde-schwarz", "keysight", "keysight-esa", "siglent")
}
NOWHERE = "TCPIP::127.0.0.1::1::SOCKET"


def opened(driver, emulator, timeout=AMPLE, **settings):
    return driver.open(
        driver.settings(address=emulator.address, timeout=timeout, **settings), PANEL
    )


@contextmanager
def served(family=RohdeSchwarzSpectrum, mishaps=None, generator=RohdeSchwarzGenerator):
    unit = quiet_unit(PANEL)
    with generator(unit) as source, family(unit, mishaps, generator=source) as meter:
        yield meter


@contextmanager
def bench_through(meter, **settings):
    with opened(GENERATOR, meter.generator) as source, opened(METER, meter, **settings) as receiver:
        yield Bench(PANEL, meter.unit, receiver, transmitter=source)


def true_watts(patterns=PATTERNS):
    fields, _ = play(quiet_unit(PANEL).bench(), patterns)
    return pytest.approx(WATTS * abs(fields) ** 2, rel=0.01, abs=0)


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generator_is_set_switched_and_given_back(name):
    with GENERATORS[name](quiet_unit(PANEL)) as emulator:
        users = emulator.state | {"rf": False}
        with opened(GENERATOR, emulator, power="-17 dBm") as source:
            assert not emulator.rf_on
            source.rf_on()
            assert (emulator.rf_on, emulator.tone) == (True, 5.53e9)
            assert emulator.watts == pytest.approx(1e-3 * 10**-1.7)  # so no sweep or modulation
        assert (emulator.state, emulator.errors) == (users, [])
    assert source.identity.details["dialect"] == name


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generator_that_refuses_a_setting_is_heard_with_or_without_an_error_queue(name):
    with GENERATORS[name](quiet_unit(PANEL)) as emulator:
        with pytest.raises(ConfigError, match="refused SOUR:POW -150"):
            opened(GENERATOR, emulator, power=-150).__enter__()
        assert not emulator.rf_on


@pytest.mark.parametrize("name", METERS)
def test_readings_are_watts_and_the_users_settings_return(name):
    with served(METERS[name]) as meter:
        users = dict(meter.state)
        with bench_through(meter) as bench:
            readings, retries = play(bench, PATTERNS)
        assert (meter.state, meter.errors, meter.rf_on, retries) == (users, [], False, [])
    assert bench.receiver.identity.details["dialect"] == name
    assert not bench.receiver.measures_phase
    assert readings == true_watts()


def test_a_trace_is_averaged_in_watts():
    with served() as meter, bench_through(meter, max_offset=0) as bench:
        meter.data = lambda: f"-30,-60,-{200 + meter.sweeps}"
        assert bench.receiver.read() == pytest.approx([1.001e-6 / 3], abs=0)


@pytest.mark.parametrize("name", ["rohde-schwarz-nrp", "keysight-sensor"])
def test_a_sensor_below_its_zero_gives_no_error_and_no_negative_power(name):
    with served(METERS[name]) as meter, bench_through(meter) as bench:
        meter.detected = lambda amplitude: np.array([-1.2e-11])
        assert bench.receiver.read() == [0]


@pytest.mark.parametrize(
    ("name", "state", "longest"),
    [  # from the manuals, in seconds
        ("keysight-sensor", {"count_auto": True}, 13),
        ("keysight-sensor", {"count": 1024}, 57),
        ("rohde-schwarz-nrp", {"count": 1024}, 41.2),
    ],
)
def test_the_time_out_allows_for_a_sensors_averaging(monkeypatch, name, state, longest):
    def spy(session, *messages, extra_time=0.0, ask=visa.Session.ask):
        allowed.append(extra_time)
        return ask(session, *messages, extra_time=extra_time)

    allowed = []
    monkeypatch.setattr(visa.Session, "ask", spy)
    with served(METERS[name]) as meter:
        meter.state |= state
        with bench_through(meter) as bench:
            bench.receiver.read()
    assert longest <= max(allowed) < 1.2 * longest


@pytest.mark.parametrize("name", ["rohde-schwarz-nrp", "keysight-sensor"])
@patient
def test_a_sensor_that_averages_for_longer_than_the_time_out_is_waited_for(name, timeout):
    with served(METERS[name]) as meter:
        meter.state["count_auto"] = True
        with bench_through(meter, timeout=timeout) as bench:
            play(bench, PATTERNS[:1])
            meter.time_an_average = 1.2 * timeout / AVERAGES_AT_LOW_LEVEL
            readings, retries = play(bench, PATTERNS[1:2])
    assert readings == true_watts(PATTERNS[1:2])
    assert bench.receiver.identity.details["averages"] == "automatic"
    expect(retries, [])


@pytest.mark.parametrize("header", ["#9{:09}", "#0", "#5{:05}"])
def test_a_trace_behind_a_block_header_is_read_unless_it_is_cut_short(header):
    def in_block():
        text = " " + plain().replace(",", ", ")  # as a Rigol DSA800 writes it
        return header.format(len(text)) + text[: len(text) - lost]

    with served(METERS["keysight-esa"]) as meter, bench_through(meter) as bench:
        plain, meter.data, lost = meter.data, in_block, 0
        assert play(bench, PATTERNS) == (true_watts(), [])
        if header != "#0":  # which gives no length
            lost = len("E+01")
            with pytest.raises(TransientError, match="answered the request for data with"):
                bench.receiver.read()


@pytest.mark.parametrize("family", ANALYSERS.values(), ids=ANALYSERS)
def test_the_tone_is_found_anew_for_each_run_when_the_references_differ(family):
    with served(family) as meter, bench_through(meter, resolution_bandwidth="10 kHz") as bench:
        for meter.generator.offset in (-120e3, 47e3):
            readings, _ = play(bench, PATTERNS)
            assert meter.state["span"] == 0
            assert meter.state["centre"] == pytest.approx(meter.generator.tone, abs=400)
            assert readings == true_watts()


def test_noise_is_not_taken_for_the_tone():
    with served() as meter, opened(METER, meter) as receiver:
        meter.generator.state["rf"] = False
        play(Bench(PANEL, meter.unit, receiver), PATTERNS[:1])
        assert meter.state["centre"] == 5.53e9


@pytest.mark.parametrize(
    ("name", "mishap"),
    [
        *(("rohde-schwarz", mishap) for mishap in MISHAPS[:-1]),
        *(
            (name, mishap)
            for name in list(METERS)[1:]
            for mishap in ("late", "overload", "restart")
        ),
    ],
)
@patient
def test_a_mishap_costs_one_retry(name, mishap, timeout):
    with served(METERS[name], {4: mishap}) as meter:
        with bench_through(meter, timeout=timeout, max_offset=0) as bench:
            readings, retries = play(bench, PATTERNS)
        assert not meter.rf_on
    assert readings == true_watts()
    expect([retry.device for retry in retries], ["receiver"])


@pytest.mark.parametrize("name", ["rohde-schwarz-nrp", "keysight-sensor"])
def test_a_sensor_that_ignores_triggers_does_not_give_the_last_patterns_power(name):
    ignored = dict.fromkeys((1, 4, 5), "no-trigger")
    with served(METERS[name], ignored) as meter, bench_through(meter) as bench:
        readings, retries = play(bench, PATTERNS)
    assert readings == true_watts()
    assert not retries


def test_an_overload_that_began_before_the_run_is_seen():
    with served() as meter, bench_through(meter) as bench:
        meter.conditions.add("overload")
        with pytest.raises(BenchError, match="is overloaded"):
            play(bench, PATTERNS)


@patient
def test_a_sensor_that_never_ends_its_measurement_is_given_up(timeout):
    with served(RohdeSchwarzSensor) as meter, bench_through(meter, timeout=timeout) as bench:
        meter.finish = lambda: None
        with pytest.raises(BenchError, match="did not end its measurement"):
            bench.receiver.read()


@patient
def test_rf_off_gets_through_a_dropped_connection_or_says_that_it_did_not(timeout):
    with RohdeSchwarzGenerator(quiet_unit(PANEL)) as emulator:
        session = opened(GENERATOR, emulator, timeout)
        source = session.__enter__()
        source.rf_on()
        emulator.hang_up()
        source.rf_off()
        assert not emulator.rf_on
        source.rf_on()
        emulator.plugged = False
        emulator.hang_up()
        with pytest.raises(RfMayBeOn, match=f"generator at .*{emulator.port}"):
            session.__exit__(None, None, None)


@pytest.mark.parametrize("slot", [None, 2], ids=["before the run", "in mid-run"])
@pytest.mark.parametrize(
    ("name", "condition", "message"),
    [
        ("rohde-schwarz", "tripped", "^The generator at .* has tripped its reverse power protec"),
        ("keysight", "tripped", "^The generator at .* has tripped its reverse power protection"),
        ("keysight", "unlevelled", "generator at .* can't level its source"),
    ],
)
def test_a_generators_alarm_ends_the_run_in_its_name(name, condition, message, slot):
    def strike(index):
        if index == slot:
            meter.generator.conditions.add(condition)

    with served(generator=GENERATORS[name]) as meter, bench_through(meter) as bench:
        strike(None)
        with pytest.raises(BenchError, match=message):
            play(bench, PATTERNS[:3], strike)
        assert (meter.rf_on, meter.sweeps > 0) == (False, slot is not None)


@pytest.mark.parametrize("name", GENERATORS)
def test_an_output_that_went_off_in_mid_run_ends_it(name):
    with (
        served(generator=GENERATORS[name]) as meter,
        bench_through(meter) as bench,
        pytest.raises(BenchError, match=r"generator at .* has its output off"),
    ):
        play(bench, PATTERNS[:1], lambda _: meter.generator.change("rf", False))


def test_a_generator_behind_a_receivers_own_source_is_verified_too():
    with served() as meter, opened(GENERATOR, meter.generator) as generator:
        source = as_one_transmitter(meter.unit, generator)
        bench = Bench(PANEL, meter.unit, meter.unit, transmitter=source)
        with pytest.raises(BenchError, match="has tripped"):
            play(bench, PATTERNS, lambda _: meter.generator.conditions.add("tripped"))


@patient
def test_a_generator_may_lose_its_connection_in_mid_run_but_not_its_settings(timeout):
    def restart(_):
        generator.power_up()
        generator.hang_up()

    with served() as meter, opened(METER, meter) as receiver:
        generator = meter.generator
        with opened(GENERATOR, generator, timeout) as source:
            bench = Bench(PANEL, meter.unit, receiver, transmitter=source)
            readings, retries = play(bench, PATTERNS, lambda i: i == 2 and generator.hang_up())
            assert readings == true_watts()
            with pytest.raises(BenchError, match="lost its settings in mid-run"):
                play(bench, PATTERNS, restart)
            assert not generator.rf_on
    expect([retry.device for retry in retries], ["transmitter"])


@patient
def test_a_generator_that_lacks_its_familys_alarm_is_used_with_a_warning(capsys, timeout):
    alarms = {"alarms": [{"query": "OUTP:PROT:TRIP?", "means": "tripped"}]}
    with GENERATORS["rohde-schwarz-sgs"](quiet_unit(PANEL)) as emulator:
        with (
            opened(GENERATOR, emulator, timeout, commands=alarms) as source,
        ):
            source.rf_on()
            assert emulator.rf_on
        assert emulator.errors == []
    assert "tripped protection may go unnoticed" in capsys.readouterr().err


@patient
def test_a_slow_first_import_of_visa_does_not_count_against_the_time_out(timeout):
    def slowly(backend, load=visa.pyvisa.ResourceManager):
        time.sleep(1.1 * timeout)
        return load(backend)

    with served() as meter, pytest.MonkeyPatch.context() as patch:
        patch.setattr(visa, "OPENING_EXTRA", 0)
        patch.setattr(visa.pyvisa, "ResourceManager", slowly)
        with opened(METER, meter, timeout) as receiver:
            assert receiver.identity.model.startswith("FSV-7")


def test_a_level_that_reads_back_above_the_ceiling_is_never_switched_on():
    with RohdeSchwarzGenerator(quiet_unit(PANEL)) as emulator:
        emulator.change = lambda key, value: key == "power" or emulator.state.update({key: value})
        with pytest.raises(ConfigError, match="went to 13 dBm"):
            opened(GENERATOR, emulator).__enter__()
        assert not emulator.rf_on


def test_a_labs_own_commands():
    source = {
        "rf_on": "OUTP 1",
        "rf_off": "OUTP 0",
        "settings": [
            *("FREQ:MODE CW", "POW:MODE FIX", "MOD 0"),
            *("FREQ {frequency}", "POW {power} DBM", "UNIT:POW DBM"),
        ],
    }
    sensor = {
        "settings": ["INIT:CONT 0", "TRIG:SOUR IMM", "FORM ASC", "UNIT:POW W"],
        "read": "READ?",
        "unit": "W",
        "gives": "value",
    }
    with served(METERS["keysight-sensor"]) as meter:
        meter.idn = meter.generator.idn = "Acme,X,1,1"
        with (
            opened(GENERATOR, meter.generator, dialect="custom", commands=source) as transmitter,
            opened(METER, meter, dialect="custom", commands=sensor) as receiver,
        ):
            readings, _ = play(
                Bench(PANEL, meter.unit, receiver, transmitter=transmitter), PATTERNS
            )
    assert readings == true_watts()


def test_swapped_addresses_are_refused_before_anything_is_set():
    with served() as meter:
        users = dict(meter.state)
        with pytest.raises(ConfigError, match=r"generator at .*FSV-7.*fits no dialect"):
            opened(GENERATOR, meter).__enter__()
        assert meter.state == users


@pytest.mark.parametrize("babble", ["\xf3\x9b,\x04j", "Welcome to the SCPI instrument", "0"])
def test_a_babbling_instrument_is_the_benchs_fault_and_not_the_files(babble):
    with served() as meter:
        meter.idn = babble
        with pytest.raises(BenchError, match=r"power receiver at .*as no SCPI instrument would"):
            opened(METER, meter).__enter__()


@pytest.mark.parametrize(
    ("idn", "dialect"),
    [
        ("ROHDE&SCHWARZ,NRP8SN", "rohde-schwarz-nrp"),
        ("ROHDE&SCHWARZ,NRP-Z51", None),  # its queries give codes
        ("HEWLETT-PACKARD,E4418B", "keysight-sensor"),
        ("Agilent Technologies,E4416A", "keysight-sensor"),
        ("Agilent Technologies,E4411B", "keysight-esa"),
        ("Agilent Technologies,E4440A", "keysight-esa"),
        ("Agilent Technologies,N9010A", "keysight"),
    ],
)
def test_a_model_is_not_taken_for_one_with_a_similar_name(idn, dialect):
    assert MeterDialect.name_for(*idn.split(",")) == dialect


def test_doctor_asks_about_a_source_that_it_does_not_switch():
    with served() as meter, OpenSourceRisEmulator(meter.unit) as board:
        meter.generator.state["rf"] = False
        done = otadiag("doctor", "--json", "--irs", board.address, "--spectrum", meter.address)
    [signal] = [step for step in done.json["steps"] if step["name"] == "signal"]
    assert (done.code, signal["status"]) == (3, "failed")
    assert "Check that the source is on" in signal["mend"]


def test_a_generator_left_on_is_switched_off_even_if_the_board_is_missing():
    with served() as meter:
        flags = "--spectrum", meter.address, "--generator", meter.generator.address
        assert otadiag("diagnose", "--irs", "no-such-port", *flags).code == 3
        assert not meter.rf_on


@pytest.mark.parametrize(
    ("section", "flags", "complaint"),
    [
        ("{driver: generator, power: 3 dBm}", {"generator": NOWHERE}, "above the ceiling of 0"),
        ("{driver: generatr, max_power: -30 dBm}", {"generator": NOWHERE}, "Did you mean"),
        ("{power: -20 dBm}", {}, "add `driver: generator`"),
        ("generator", {"irs": "COM3", "spectrum": NOWHERE}, "No transmitter is named"),
        ("generator", {"generator": NOWHERE, "vna": NOWHERE}, "has its own source"),
        ("generator", {"spectrum": NOWHERE, "vna": NOWHERE}, "each name the receiver"),
    ],
)
def test_a_wrong_transmitter_section_is_refused(section, flags, complaint):
    Path("otadiag.yaml").write_text(f"transmitter: {section}")
    with pytest.raises(UsageError, match=complaint):
        load_setup(**flags).open().__enter__()


def test_the_shipped_example_shows_the_defaults():
    setup = load_setup(EXAMPLES / "generator-spectrum.yaml")
    for device in (setup.transmitter, setup.receiver):
        defaults = device.driver.settings(address=device.settings.address)
        assert device.settings.model_dump() == defaults.model_dump()
