"""The emulated Pluto's IIO devices: their attributes at power-up, and their XML description."""

from xml.etree.ElementTree import Element, SubElement, tostring

from otadiag_drivers.emulation import EMULATED_SERIAL

PHY, TX, RX = "iio:device0", "iio:device1", "iio:device2"
RX_LO, TX_LO = ("OUTPUT", "altvoltage0"), ("OUTPUT", "altvoltage1")
STOCK_RANGE, WIDE_RANGE = (325_000_000, 3_800_000_000), (70_000_000, 6_000_000_000)
RX_CORE, TX_CORE = (RX, "INPUT", "voltage0"), (TX, "OUTPUT", "voltage0")
POWER_UP_RATE, FPGA_FILTER_RATIO = 30_720_000, 8
RX_GAIN_RANGE, TX_GAIN_RANGE = (-10, 62), (-89.75, 0)

Attributes = dict[tuple[str, ...], str]
"""The transceiver's are by (direction, channel, name), (name,) or ("DEBUG", name). Those of the
FPGA's cores are by (device, direction, channel, name)."""

# libiio validates the description, and refuses it without a document type.
_DOCTYPE = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ATTLIST context name CDATA #IMPLIED>
<!ELEMENT context-attribute ANY>
<!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
<!ELEMENT device ANY><!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
<!ELEMENT channel ANY><!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>
<!ELEMENT scan-element ANY><!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
<!ELEMENT attribute ANY><!ATTLIST attribute name CDATA #IMPLIED>
<!ELEMENT debug-attribute ANY><!ATTLIST debug-attribute name CDATA #IMPLIED>
]>"""


def power_up(chains: int, stock: bool) -> Attributes:
    """The radio wakes with automatic gain, and with its transmitter on."""
    attributes: Attributes = {
        ("filter_fir_config",): "",
        ("INPUT", "out", "voltage_filter_fir_en"): "0",
        ("ensm_mode",): "fdd",
        ("calib_mode",): "auto",
        ("trx_rate_governor",): "nominal",
        **{("DEBUG", test): "0" for test in ("loopback", "bist_prbs", "bist_tone")},
    }
    lowest, highest = STOCK_RANGE if stock else WIDE_RANGE
    for oscillator, frequency in ((RX_LO, "2400000000"), (TX_LO, "2450000000")):
        attributes[*oscillator, "frequency"] = frequency
        attributes[*oscillator, "frequency_available"] = f"[{lowest} 1 {highest}]"
        attributes[*oscillator, "powerdown"] = attributes[*oscillator, "external"] = "0"
    for chain in range(chains):
        rx, tx = ("INPUT", f"voltage{chain}"), ("OUTPUT", f"voltage{chain}")
        attributes[*rx, "gain_control_mode"] = "slow_attack"
        attributes[*rx, "rf_port_select"], attributes[*tx, "rf_port_select"] = "A_BALANCED", "A"
        for flaw in ("quadrature", "rf_dc_offset", "bb_dc_offset"):
            attributes[*rx, f"{flaw}_tracking_en"] = "1"
        for channel, gain, step, (lowest_db, highest_db) in (
            (rx, 62, 1, RX_GAIN_RANGE),
            (tx, -10, 0.25, TX_GAIN_RANGE),
        ):
            attributes[*channel, "hardwaregain"] = f"{gain:f} dB"
            attributes[*channel, "hardwaregain_available"] = f"[{lowest_db} {step} {highest_db}]"
            attributes[*channel, "rf_bandwidth"] = "18000000"
            attributes[*channel, "sampling_frequency"] = str(POWER_UP_RATE)
    for index in range(2 * chains):  # I and Q
        for core in ((RX, "INPUT"), (TX, "OUTPUT")):
            attributes[*core, f"voltage{index}", "calibscale"] = "1.000000"
        for name, value in {"raw": "1", "scale": "0.000000"}.items():
            for tone in (2 * index, 2 * index + 1):
                attributes[TX, "OUTPUT", f"altvoltage{tone}", name] = value
    for channel_key in (RX_CORE, TX_CORE):
        attributes.update(core_rates(channel_key, POWER_UP_RATE, filtering=False))
    return attributes


def core_rates(core: tuple[str, ...], rate: int, *, filtering: bool) -> Attributes:
    """The FPGA runs at the transceiver's rate, or through a filter at a fraction of it."""
    filtered = rate // FPGA_FILTER_RATIO
    return {
        (*core, "sampling_frequency"): str(filtered if filtering else rate),
        (*core, "sampling_frequency_available"): f"{rate} {filtered} ",
    }


def describe(attributes: Attributes, chains: int) -> bytes:
    context = Element("context", name="network")
    for name, value in {
        "hw_model": f"PlutoSDR Rev.{'C' if chains > 1 else 'B'}, emulated by otadiag",
        "hw_serial": EMULATED_SERIAL,
        "fw_version": "v0.38",
    }.items():
        SubElement(context, "context-attribute", name=name, value=value)
    owners: dict[tuple[str, ...], Element] = {
        (PHY,): SubElement(context, "device", id=PHY, name="ad9361-phy")
    }
    for device, name, direction, layout in (
        (TX, "cf-ad9361-dds-core-lpc", "OUTPUT", "le:S16/16>>0"),
        (RX, "cf-ad9361-lpc", "INPUT", "le:S12/16>>0"),
    ):
        owners[device,] = SubElement(context, "device", id=device, name=name)
        for index in range(2 * chains):  # I and Q
            part = _owner(owners, (device, direction, f"voltage{index}"))
            SubElement(part, "scan-element", index=str(index), format=layout)
    for key in attributes:
        if key[0] == "DEBUG":
            SubElement(owners[PHY,], "debug-attribute", name=key[-1])
        else:
            path = key[:-1] if key[0] in (RX, TX) else (PHY, *key[:-1])
            SubElement(_owner(owners, path), "attribute", name=key[-1])
    return _DOCTYPE.encode() + tostring(context)


def _owner(owners: dict[tuple[str, ...], Element], path: tuple[str, ...]) -> Element:
    """The device or channel at `path`. A channel is made when it is first named."""
    if path not in owners:
        device, direction, channel = path
        owners[path] = SubElement(owners[device,], "channel", id=channel, type=direction.lower())
    return owners[path]
