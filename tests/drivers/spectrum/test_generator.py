"""Signal generators, through pyvisa, against their emulators."""

import pytest

from otadiag.errors import BenchError, ConfigError, RfMayBeOn
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.station.transmitters import as_one_transmitter
from otadiag_drivers.emulators.generators import GENERATORS, RohdeSchwarzGenerator
from otadiag_drivers.generator.source import DRIVER as GENERATOR
from otadiag_drivers.spectrum.meter import DRIVER as METER
from tests.drivers.benches import play, quiet_unit
from tests.drivers.patience import expect, patient
from tests.drivers.spectrum.serving import PATTERNS, bench_through, opened, served, true_watts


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


def test_a_level_that_reads_back_above_the_ceiling_is_never_switched_on():
    with RohdeSchwarzGenerator(quiet_unit(PANEL)) as emulator:
        emulator.change = lambda key, value: key == "power" or emulator.state.update({key: value})
        with pytest.raises(ConfigError, match="went to 13 dBm"):
            opened(GENERATOR, emulator).__enter__()
        assert not emulator.rf_on
