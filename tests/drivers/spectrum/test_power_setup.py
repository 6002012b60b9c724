"""Setting up a bench of a generator and a meter: the bench file, the flags and doctor."""

from pathlib import Path

import pytest

from otadiag.errors import ConfigError, UsageError
from otadiag.model.devices import Bench
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.meters import (
    METERS,
)
from otadiag_drivers.generator.source import DRIVER as GENERATOR
from otadiag_drivers.spectrum.meter import DRIVER as METER
from tests.cli.running import otadiag
from tests.drivers.benches import EXAMPLES, play
from tests.drivers.spectrum.serving import PATTERNS, opened, served, true_watts

NOWHERE = "TCPIP::127.0.0.1::1::SOCKET"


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
