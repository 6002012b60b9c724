"""What every surface and instrument must do: each driver, the simulator, and with `--hardware
BENCH_FILE` a real bench, which takes the tests that need no planted truth."""

import sys
from contextlib import contextmanager
from functools import partial
from importlib.metadata import entry_points
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

import otadiag
from otadiag.errors import UsageError
from otadiag.model.devices import UNNAMED
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.generators import GENERATORS
from otadiag_drivers.emulators.meters import METERS
from otadiag_drivers.emulators.vna_families import FAMILIES
from otadiag_drivers.generator.source import GeneratorDialect
from otadiag_drivers.spectrum.settings import MeterDialect
from otadiag_drivers.vna.dialect import VnaDialect
from tests.drivers.benches import (
    BOARDS,
    EXAMPLES,
    TINY_BOARD,
    mismatch,
    play,
    quiet_unit,
    random_patterns,
    wired,
)
from tests.drivers.radios import RADIOS

STOCK = "opensourceris-vna"


@contextmanager
def simulator(faults="none", small=False):
    unit = quiet_unit(TINY_BOARD if small else OPEN_SOURCE_RIS, faults)
    unit.rf_off()
    yield unit.bench(), unit, lambda: unit.transmitting


@contextmanager
def emulated(*arguments, **options):
    with wired(*arguments, **options) as devices, otadiag.open_bench(devices.path) as bench:
        yield bench, devices.unit, devices.rf_on


@contextmanager
def hardware(path):
    with otadiag.open_bench(path) as bench:
        yield bench, None, None


def case(name, *arguments, marks=(), **options):
    return pytest.param(partial(emulated, *arguments, **options), id=name, marks=marks)


POWER_BENCHES = [f"{source}+{meter}" for source, meter in zip(cycle(GENERATORS), METERS)]
TRANSCEIVERS = [name for name, radio in RADIOS.items() if radio.measures_phase]
RADIO_BENCHES = {name: name if name in TRANSCEIVERS else f"keysight+{name}" for name in RADIOS}
WITH_KNOWN_UNIT = [
    pytest.param(simulator, id="simulator"),
    *(case(board, board) for board in BOARDS if board != STOCK),
    *(case(family, STOCK, family) for family in FAMILIES),
    *(case(f"{f}-3-antennas", STOCK, f, antennas=3) for f in FAMILIES if FAMILIES[f].ports > 2),
    *([] if sys.platform == "win32" else [case("pty", STOCK, pty=True)]),
    *(case(name, STOCK, bench, marks=RADIOS[name].mark) for name, bench in RADIO_BENCHES.items()),
    *(case(f"{n}-2-antennas", STOCK, n, antennas=2, marks=RADIOS[n].mark) for n in TRANSCEIVERS),
    case("litevna", STOCK, "litevna"),
    *(case(name, STOCK, name) for name in POWER_BENCHES),
]
WITH_A_SWITCH = [c for c in WITH_KNOWN_UNIT if c.id != "litevna"]
# Of a board, a diagnosis needs only that each pattern arrives, which is tested for all of them.
DIAGNOSED = (
    *("simulator", "json-board", "pty", "pluto", "usrp", "litevna"),
    *(POWER_BENCHES[-1], "dongle"),
)


def pytest_generate_tests(metafunc):
    if "known" in metafunc.fixturenames:
        metafunc.parametrize("known", WITH_KNOWN_UNIT)
    if "any_bench" in metafunc.fixturenames:
        real = []
        if given := metafunc.config.getoption("--hardware"):
            path = Path(metafunc.config.invocation_params.dir, given)
            real = [pytest.param(partial(hardware, path), id="hardware")]
        metafunc.parametrize("any_bench", WITH_KNOWN_UNIT + real)


def test_every_driver_and_dialect_is_under_contract():
    def ours(group):
        return [e for e in entry_points(group=group) if e.value.startswith("otadiag_drivers.")]

    covered = {load_setup(EXAMPLES / f"{board}.yaml").surface.driver for board in BOARDS}
    assert covered == {entry.load() for entry in ours("otadiag.surfaces")}
    instruments = [*ours("otadiag.receivers"), *ours("otadiag.transmitters")]
    names = {"vna", "pluto", "sdr", "litevna", "spectrum", "generator"}
    assert {entry.name for entry in instruments} == names
    assert set(GENERATORS) == set(GeneratorDialect.built_in())
    assert set(METERS) == set(MeterDialect.built_in())
    assert set(FAMILIES) == set(VnaDialect.built_in())


def test_devices_name_themselves_and_refuse_what_is_no_pattern(any_bench):
    with any_bench() as (bench, _, _):
        assert all(name.model not in ("", UNNAMED) for name in bench.instruments.values())
        good = np.zeros(bench.panel.shape, int)
        for bad in (good[1:], good - 1, good + len(bench.panel.reflections)):
            with pytest.raises(UsageError):
                bench.surface.apply(bad)


def test_readings_are_fresh_and_follow_the_pattern(any_bench):
    with any_bench() as (bench, _, _):
        patterns = random_patterns(bench.panel, 8)
        readings, retries = play(bench, [*patterns, *patterns])
    first, again = readings[:8], readings[8:]
    assert not retries
    assert (first != again).all()
    assert np.linalg.norm(first - again) < np.linalg.norm(first - np.roll(again, 1, axis=0)) / 3


def test_each_reading_is_that_of_its_pattern_at_each_antenna(known):
    with known() as (bench, unit, rf_on):
        patterns = random_patterns(bench.panel, 10)
        readings, _ = play(bench, patterns)
        assert (unit.states == patterns[-1]).all()
        assert not rf_on()
        any_gain = not all(
            getattr(bench.receiver, s, True) for s in ("gain_holds", "measures_phase")
        )
    assert readings.shape == (10, unit.antennas)
    assert mismatch(readings, unit, patterns, any_gain) < 0.3


@pytest.mark.parametrize("devices", WITH_A_SWITCH)
def test_rf_is_off_on_opening_and_follows_its_switch(devices):
    with devices() as (bench, _, rf_on):
        assert not rf_on()
        bench.transmitter.rf_on()
        bench.receiver.read()
        assert rf_on()
        for _ in range(2):
            bench.transmitter.rf_off()
            assert not rf_on()


@pytest.mark.parametrize("devices", [c for c in WITH_KNOWN_UNIT if c.id in DIAGNOSED])
def test_a_diagnosis_names_the_planted_elements_and_says_it_is_simulated(devices):
    with devices(faults="2x3+single", small=True) as (bench, unit, rf_on):
        result = otadiag.diagnose(bench, method="scan")
        assert not rf_on()
    assert (result.verdict, result.defective) == ("defective", unit.faults.defective)
    assert result.simulated


@pytest.mark.parametrize(
    "receiver",
    [
        *FAMILIES,
        *POWER_BENCHES,
        *(pytest.param(bench, marks=RADIOS[name].mark) for name, bench in RADIO_BENCHES.items()),
    ],
)
def test_closing_turns_rf_off_even_after_an_error(receiver):
    def crash():
        with otadiag.open_bench(devices.path) as bench:
            bench.transmitter.rf_on()
            bench.receiver.read()
            assert devices.rf_on()
            raise ZeroDivisionError

    with wired(STOCK, receiver) as devices:
        with pytest.raises(ZeroDivisionError):
            crash()
        assert not devices.rf_on()
