"""What goes wrong before a radio is reached. None of it needs libiio."""

import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from otadiag.errors import BenchError, ConfigError
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.plugin import find_driver
from otadiag_drivers.pluto import library
from otadiag_drivers.pluto.radio import DRIVER
from otadiag_drivers.pluto.settings import PlutoSettings

ADDRESS = "ip:127.0.0.1:1"


def test_the_driver_is_registered_and_loads_without_libiio():
    assert find_driver("receiver", "pluto") is DRIVER
    script = "import sys, otadiag_drivers.pluto.radio; sys.exit('iio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("failure", [AttributeError, TypeError, OSError])
@pytest.mark.parametrize(
    ("platform", "advice"),
    [("linux", "apt install libiio0"), ("win32", "setup program"), ("darwin", "releases")],
)
def test_a_missing_libiio_says_what_to_install(monkeypatch, failure, platform, advice):
    def fail(name):
        raise failure("undefined symbol")

    monkeypatch.setattr(library, "import_module", fail)
    monkeypatch.setattr(library, "sys", SimpleNamespace(platform=platform))
    with pytest.raises(BenchError, match=f"libiio 0.x, which is missing.*{advice}"):
        library.load_libraries()


@pytest.mark.parametrize(
    ("module", "message"),
    [(SimpleNamespace(version=(1, 0, "")), "is version 1.0 here"), (None, "pip install pyadi-iio")],
)
def test_the_wrong_binding_or_none_says_what_to_install(monkeypatch, module, message):
    monkeypatch.setitem(sys.modules, "iio", module)
    opening = DRIVER.open(PlutoSettings(address=ADDRESS), OPEN_SOURCE_RIS)
    with pytest.raises(BenchError, match=message), opening:
        pass


@pytest.mark.parametrize(
    "address",
    ["", "ip:", "usb:", "ip::30431", "pluto", "xml:radio.xml", "ip:a b", "ip:é", "ip:a\n"],
)
def test_an_address_must_name_one_radio(address):
    with pytest.raises(ValidationError, match="does not name one radio"):
        PlutoSettings(address=address)


@pytest.mark.parametrize("address", [ADDRESS, "ip:localhost", "ip:[::1]:30431", "usb:1.2.5"])
def test_addresses_of_each_form_are_taken(address):
    assert PlutoSettings(address=address).address == address


def test_the_transmit_level_has_a_ceiling():
    with pytest.raises(ValidationError, match="above the ceiling of -10 dB"):
        PlutoSettings(address=ADDRESS, tx_gain="-3 dB")
    assert PlutoSettings(address=ADDRESS, tx_gain="-3 dB", max_tx_gain="0 dB").tx_gain == -3


@pytest.mark.parametrize(
    "wrong", [{"antennas": 3}, {"samples": 1000}, {"headroom": "6 dB"}, {"max_tx_gain": "3 dB"}]
)
def test_settings_out_of_range_are_refused(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        PlutoSettings(address=ADDRESS, **wrong)


def test_a_panel_needs_a_frequency():
    opening = DRIVER.open(PlutoSettings(address=ADDRESS), replace(OPEN_SOURCE_RIS, frequency=None))
    with pytest.raises(ConfigError, match="needs a frequency"), opening:
        pass
