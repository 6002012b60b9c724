from otadiag.model.devices import Identity
from otadiag.report.facts import instrument_facts


def test_initials_in_a_settings_name_are_capitals():
    radio = Identity(model="A", details={"if_bandwidth": "1 kHz", "tx_gain": "0 dB"})
    assert list(instrument_facts(radio)) == ["Model", "IF bandwidth", "TX gain"]
