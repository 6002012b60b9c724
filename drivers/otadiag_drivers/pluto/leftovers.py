"""What another program may have left set, and pyadi-iio leaves as it is.

The names and values are those of the kernel's ad9361 driver. `xo_correction` is left alone: it is
the owner's calibration of the crystal.
"""

import errno
from collections.abc import Iterator
from typing import Any

from otadiag.errors import BenchError
from otadiag.model.text import shortened

PHY, RX, TX = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
FULL_DUPLEX, STANDBY = "fdd", "alert"

_INPUT, _OUTPUT = False, True
_MODES = {"ensm_mode": FULL_DUPLEX, "calib_mode": "auto", "trx_rate_governor": "nominal"}
_SELF_TESTS = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}
_OSCILLATOR = {"powerdown": "0", "external": "0"}
_TRACKING = {f"{flaw}_tracking_en": "1" for flaw in ("quadrature", "rf_dc_offset", "bb_dc_offset")}
_PHY_CHANNELS = {
    ("altvoltage0", _OUTPUT): _OSCILLATOR,
    ("altvoltage1", _OUTPUT): _OSCILLATOR,
    ("voltage0", _INPUT): {"rf_port_select": "A_BALANCED", **_TRACKING},
    ("voltage0", _OUTPUT): {"rf_port_select": "A"},
}
_IQ_CORRECTION = {"calibscale": "1.000000", "calibphase": "0.000000", "calibbias": "0"}


def wake(phy: Any) -> None:
    """Asleep, the transceiver refuses every setting. In standby it takes them and sends nothing."""
    mode = phy.attrs.get("ensm_mode")
    if mode is not None and mode.value == "sleep":
        mode.value = STANDBY


def find(context: Any) -> dict[str, str]:
    """Each attribute that is not as a measurement needs it."""
    return {label: shortened(value) for label, _, value, _ in _deviations(context)}


def clear(context: Any, radio: str) -> None:
    if mode := context.find_device(PHY).attrs.get("ensm_mode"):
        mode.value = FULL_DUPLEX  # under the control of its pins, it can read so without being so
    for label, attribute, value, wanted in _deviations(context):
        try:
            attribute.value = wanted
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENODEV):
                raise
            raise BenchError(
                f"{radio} was left with {label} at {shortened(value)}, and refuses {wanted}. "
                "Reboot it."
            ) from error


def _deviations(context: Any) -> Iterator[tuple[str, Any, str, str]]:
    """Old firmware lacks some attributes, and then nobody can have set them."""
    for owner, attributes, needs in _needs(context):
        for name, wanted in needs.items():
            attribute = attributes.get(name)
            # `bist_tone` takes four numbers, and reads back the first.
            if attribute is not None and (value := attribute.value) != wanted.split()[0]:
                yield f"{owner} {name}", attribute, value, wanted


def _needs(context: Any) -> Iterator[tuple[str, Any, dict[str, str]]]:
    phy = context.find_device(PHY)
    yield PHY, phy.attrs, _MODES
    yield PHY, phy.debug_attrs, _SELF_TESTS
    for (name, is_output), needs in _PHY_CHANNELS.items():
        yield (
            f"{'out' if is_output else 'in'}_{name}",
            phy.find_channel(name, is_output).attrs,
            needs,
        )
    for core in (RX, TX):
        for channel in context.find_device(core).channels:
            if channel.scan_element:
                needs = _IQ_CORRECTION
                # The FPGA's decimator or interpolator is off at the first rate that it offers.
                rates = channel.attrs.get("sampling_frequency_available")
                if rates is not None and channel.id == "voltage0":
                    needs = {**needs, "sampling_frequency": rates.value.strip("[] ").split()[0]}
                yield f"{core} {channel.id}", channel.attrs, needs
