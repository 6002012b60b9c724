"""Spectrum analysers and power sensors, through pyvisa, against their emulators."""

import time

import numpy as np
import pytest

from otadiag.errors import BenchError, TransientError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag_drivers.emulators.instrument import MISHAPS
from otadiag_drivers.emulators.meters import (
    AVERAGES_AT_LOW_LEVEL,
    METERS,
    RohdeSchwarzSensor,
)
from otadiag_drivers.scpi import visa
from otadiag_drivers.spectrum.meter import DRIVER as METER
from otadiag_drivers.spectrum.settings import MeterDialect
from tests.drivers.benches import play
from tests.drivers.patience import expect, patient
from tests.drivers.spectrum.serving import PATTERNS, bench_through, opened, served, true_watts

ANALYSERS = {
    name: METERS[name] for name in ("rohde-schwarz", "keysight", "keysight-esa", "siglent")
}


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
def test_a_slow_first_import_of_visa_does_not_count_against_the_time_out(timeout):
    def slowly(backend, load=visa.pyvisa.ResourceManager):
        time.sleep(1.1 * timeout)
        return load(backend)

    with served() as meter, pytest.MonkeyPatch.context() as patch:
        patch.setattr(visa, "OPENING_EXTRA", 0)
        patch.setattr(visa.pyvisa, "ResourceManager", slowly)
        with opened(METER, meter, timeout) as receiver:
            assert receiver.identity.model.startswith("FSV-7")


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
