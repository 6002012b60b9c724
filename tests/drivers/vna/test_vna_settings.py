import pytest
from pydantic import ValidationError

from otadiag_drivers.vna.dialect import VnaDialect
from otadiag_drivers.vna.settings import VnaSettings

ADDRESS = "TCPIP::vna.example::5025::SOCKET"


@pytest.mark.parametrize(
    ("maker", "model", "dialect"),
    [
        ("Keysight Technologies", "N5247B", "keysight-pna"),
        ("Agilent Technologies", "E8363C", "keysight-pna"),
        ("Keysight Technologies", "P5004A", "keysight-pna"),
        ("Keysight Technologies", "E5080B", "keysight-pna"),
        ("Keysight Technologies", "E5071C", "keysight-ena"),
        ("Agilent Technologies", "E5062A", "keysight-ena"),
        ("Rohde-Schwarz", "ZNB20-2Port", "rohde-schwarz"),
        ("Rohde&Schwarz", "ZVA24-4Port", "rohde-schwarz"),
        ("Keysight Technologies", "M9804A", "keysight-pna"),
        ("Keysight Technologies", "E5081A", "keysight-pna"),
        ("Keysight Technologies", "N9918A", "keysight-fieldfox"),
        ("Rohde&Schwarz", "ZNH8", None),  # handhelds, with other commands
        ("Rohde&Schwarz", "ZVH8", None),
        ("CMT", "M5065", "copper-mountain"),
        ("LibreVNA", "LibreVNA-GUI", "librevna"),
        ("Keysight Technologies", "N5182B", None),  # a signal generator
        ("Rohde&Schwarz", "SMA100B", None),
    ],
)
def test_the_dialect_follows_from_the_identity(maker, model, dialect):
    assert VnaDialect.name_for(maker, model) == dialect


@pytest.mark.parametrize("key", sorted(VnaSettings.model_fields.keys() - {"commands"}))
@pytest.mark.parametrize("text", ["2;*RST", "2\n*RST"])
def test_no_setting_but_commands_carries_a_command(key, text):
    with pytest.raises(ValidationError):
        VnaSettings(**{"address": ADDRESS, "power": -20, key: text})


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"power": "1 dBm"}, "above the ceiling of 0 dBm"),
        ({"max_power": "-20 dBm"}, "power is -10 dBm, above the ceiling of -20 dBm"),
        ({"address": "vna.example"}, "not a VISA resource"),
        ({"address": "TCPIP::vna.example::port::SOCKET"}, "not a VISA resource"),
        ({"address": "TCPIP::vna.example::5025"}, "must end in ::5025::SOCKET"),
        ({"band": "5.3GHz:5.8GHz"}, "like 5.3GHz:5.8GHz:21"),
        ({"band": "5.8GHz:5.3GHz:21"}, "lower frequency first"),
        ({"band": "5.3:5.8GHz:21"}, "each its unit"),
        ({"band": "5.3GHz:5.8GHz:1"}, "2 to 1601 points"),
        ({"band": "5.3GHz:5.8GHz:1602"}, "2 to 1601 points"),
        ({"receive_ports": [2, 2]}, "each receive port once"),
        ({"dialect": "anritsu"}, "use one of auto, keysight-pna"),
        ({"dialect": "custom"}, "need `rf_off`, `sweep`, `read`"),
        ({"dialect": "librevna", "commands": {"settings": "POW 30"}}, r"HEADER \{power\}"),
        ({"commands": {"sweep": "INIT"}}, "must end in its only query"),
        ({"commands": {"read": ["SEL?", "DATA?"]}}, "must end in its only query"),
        ({"commands": {"rf_on": "OUTP ON;*OPC?"}}, "takes no query"),
        ({"commands": {"rf_on": "OUTP ON\n*RST"}}, "not one line"),
        ({"commands": {"settings": "POW {power.real}"}}, "use one of {frequency}"),
        ({"commands": {"settings": "DEF {trace}"}}, "no {trace} here"),
    ],
)
def test_unsafe_or_unusable_settings_are_refused(settings, complaint):
    with pytest.raises(ValidationError, match=complaint):
        VnaSettings(**{"address": ADDRESS, **settings})


def test_a_raised_ceiling_admits_more_power():
    assert VnaSettings(address="GPIB0::16::INSTR", power="8 dBm", max_power="10 dBm").power == 8


@pytest.mark.parametrize("key", ["address", "dialect", "band"])
def test_a_long_value_is_not_echoed_whole(key):
    with pytest.raises(ValidationError) as refusal:
        VnaSettings(**{"address": ADDRESS, key: f"TCPIP::{'x' * 9999}::INSTR"})
    assert len(refusal.value.errors()[0]["msg"]) < 300
