"""The emulated Pluto's IIO devices: their attributes at power-up, and their XML description."""

from xml.etree.ElementTree import Element, SubElement, tostring

from otadiag_drivers.emulation import EMULATED_SERIAL

PHY, TX, RX = "iio:device0", "iio:device1", "iio:device2"
RX_LO, TX_LO = ("OUTPUT", "altvoltage0"), ("OUTPUT", "altvoltage1")
STOCK_RANGE, WIDE_RANGE = (325_000_000, 3_800_000_000), (70_000_000, 6_000_000_000)
RX_GAIN_RANGE, TX_GAIN_RANGE = (-10, 62), (-89.75, 0)

Attributes = dict[tuple[str, ...], str]
"""By (direction, channel, name), or by (name,) for the transceiver's own."""

# libiio validates the description, and refuses it without a document type.
_DOCTYPE = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ATTLIST context name CDATA #IMPLIED>
<!ELEMENT context-attribute ANY>
<!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
<!ELEMENT device ANY><!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
<!ELEMENT channel ANY><!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>
<!ELEMENT scan-element ANY><!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
<!ELEMENT attribute ANY><!ATTLIST attribute name CDATA #IMPLIED>
]>"""


def power_up(chains: int, stock: bool) -> Attributes:
    """The radio wakes with automatic gain, and with its transmitter on."""
    attributes: Attributes = {
        ("filter_fir_config",): "",
        ("INPUT", "out", "voltage_filter_fir_en"): "0",
    }
    lowest, highest = STOCK_RANGE if stock else WIDE_RANGE
    for oscillator, frequency in ((RX_LO, "2400000000"), (TX_LO, "2450000000")):
        attributes[*oscillator, "frequency"] = frequency
        attributes[*oscillator, "frequency_available"] = f"[{lowest} 1 {highest}]"
    for chain in range(chains):
        rx, tx = ("INPUT", f"voltage{chain}"), ("OUTPUT", f"voltage{chain}")
        attributes[*rx, "gain_control_mode"] = "slow_attack"
        for channel, gain, step, (lowest_db, highest_db) in (
            (rx, 62, 1, RX_GAIN_RANGE),
            (tx, -10, 0.25, TX_GAIN_RANGE),
        ):
            attributes[*channel, "hardwaregain"] = f"{gain:f} dB"
            attributes[*channel, "hardwaregain_available"] = f"[{lowest_db} {step} {highest_db}]"
            attributes[*channel, "rf_bandwidth"] = "18000000"
            attributes[*channel, "sampling_frequency"] = "30720000"
    return attributes


def describe(attributes: Attributes, chains: int) -> bytes:
    context = Element("context", name="network")
    for name, value in {
        "hw_model": f"PlutoSDR Rev.{'C' if chains > 1 else 'B'}, emulated by otadiag",
        "hw_serial": EMULATED_SERIAL,
        "fw_version": "v0.38",
    }.items():
        SubElement(context, "context-attribute", name=name, value=value)
    phy = SubElement(context, "device", id=PHY, name="ad9361-phy")
    owners: dict[tuple[str, ...], Element] = {(): phy}
    for key in attributes:
        channel = key[:-1]
        if channel not in owners:
            owners[channel] = SubElement(phy, "channel", id=channel[1], type=channel[0].lower())
        SubElement(owners[channel], "attribute", name=key[-1])
    for device, name, direction, layout in (
        (TX, "cf-ad9361-dds-core-lpc", "output", "le:S16/16>>0"),
        (RX, "cf-ad9361-lpc", "input", "le:S12/16>>0"),
    ):
        stream = SubElement(context, "device", id=device, name=name)
        for index in range(2 * chains):  # I and Q
            part = SubElement(stream, "channel", id=f"voltage{index}", type=direction)
            SubElement(part, "scan-element", index=str(index), format=layout)
    return _DOCTYPE.encode() + tostring(context)
