"""What goes wrong before a radio is reached. None of it needs SoapySDR."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from otadiag.errors import BenchError
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.plugin import find_driver
from otadiag_drivers.soapy import library
from otadiag_drivers.soapy.radio import DRIVER
from otadiag_drivers.soapy.settings import SoapySettings

ADDRESS = "driver=otadiag"


def test_the_driver_is_registered_and_loads_without_the_bindings():
    assert find_driver("receiver", "sdr") is DRIVER
    script = "import sys, otadiag_drivers.soapy.radio; sys.exit('SoapySDR' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("platform", "advice"),
    [("linux", "apt install python3-soapysdr.*--system-site-packages"), ("win32", "conda install")],
)
def test_missing_bindings_say_what_to_install(monkeypatch, platform, advice):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    monkeypatch.setattr(library, "sys", SimpleNamespace(platform=platform))
    opening = DRIVER.open(SoapySettings(address=ADDRESS), OPEN_SOURCE_RIS)
    with pytest.raises(BenchError, match=advice), opening:
        pass


@pytest.mark.parametrize(
    "address",
    ["", "uhd", "serial=1", "driver=", "driver=uhd,driver=", "driver=uhd\0", "x" * 9999],
    ids=lambda address: ascii(address[:20]),
)
def test_an_address_must_name_a_driver(address):
    with pytest.raises(ValidationError, match="does not name a SoapySDR driver") as refusal:
        SoapySettings(address=address)
    assert len(refusal.value.errors()[0]["msg"]) < 300


def test_arguments_are_split_as_soapysdr_splits_them():
    settings = SoapySettings(address=" driver = uhd, addr=192.168.10.2,a=b=c,")
    assert settings.arguments == {"driver": "uhd", "addr": "192.168.10.2", "a": "b=c"}


def test_the_transmit_level_has_a_ceiling():
    with pytest.raises(ValidationError, match="above the ceiling of -10 dB"):
        SoapySettings(address=ADDRESS, tx_gain="-3 dB")
