"""One connection to a Pluto: every call into pyadi-iio."""

import errno
from typing import Any

import numpy as np

from otadiag.errors import BenchError
from otadiag.model.arrays import Complex
from otadiag.model.devices import Identity
from otadiag_drivers.emulation import marked_model
from otadiag_drivers.pluto import leftovers
from otadiag_drivers.pluto.leftovers import PHY, RX, TX
from otadiag_drivers.pluto.library import load_libraries
from otadiag_drivers.pluto.settings import PlutoSettings
from otadiag_drivers.radio.pilot import DAC_COUNTS, WAVEFORM
from otadiag_drivers.radio.settings import TX_OFF_DB

MODEL = "ADALM-Pluto"  # the radio's own model string varies with its revision and firmware
SAMPLE_RATE = 4_000_000  # the pilot fills the middle half
ADC_COUNTS = 2048  # at full scale
STOCK_RANGE, WIDE_RANGE = (325e6, 3.8e9), (70e6, 6e9)

_CHAINS = ("voltage0", "voltage1")
_OSCILLATORS = ("altvoltage0", "altvoltage1")


class PlutoLink:
    sample_rate: float = SAMPLE_RATE
    clip_level = (ADC_COUNTS - 1) / ADC_COUNTS

    def __init__(self, settings: PlutoSettings, name: str) -> None:
        iio, adi = load_libraries()
        self._settings, self._name = settings, name
        self.transmits = settings.transmit is not False
        context = iio.Context(settings.address)
        context.set_timeout(round(settings.timeout * 1000))
        if not all(map(context.find_device, (PHY, RX, TX))):
            raise BenchError(f"{name} is another kind of IIO device. Check the address.")
        serial = context.attrs.get("hw_serial", "")
        self.identity = Identity(
            marked_model(MODEL, serial),
            serial=serial,
            firmware=context.attrs.get("fw_version", ""),
            address=settings.address,
            details={"hardware": context.attrs.get("hw_model", "unknown")},
        )
        self._phy = context.find_device(PHY)
        self._has_two_chains = context.find_device(RX).find_channel("voltage2") is not None
        self._sdr = (adi.ad9361 if self._has_two_chains else adi.Pluto)(context)
        self._receivers = range(min(settings.antennas, 1 + self._has_two_chains))
        self._sdr.rx_enabled_channels = list(self._receivers)
        self._sdr.rx_buffer_size = settings.samples
        self._sdr.tx_enabled_channels = [0]
        self._sdr.tx_cyclic_buffer = True

    def close(self) -> None:
        # A buffer that outlives its context can crash the interpreter.
        self._sdr.rx_destroy_buffer()
        self._sdr.tx_destroy_buffer()
        self._sdr.close()
        del self._sdr, self._phy

    def tune(self, frequency: float, offset: float) -> None:
        if len(self._receivers) < self._settings.antennas:
            raise BenchError(
                f"{self._name} has one receiver, but `antennas` is 2. On a Rev C or D, log in to "
                "it, run `fw_setenv compatible ad9361` and `fw_setenv mode 2r2t`, and reboot it."
            )
        sdr, (lowest, highest) = self._sdr, self._frequency_range()
        if not lowest <= frequency <= highest:
            raise self._out_of_range(frequency, lowest, highest)
        leftovers.clear(sdr.ctx, self._name)
        sdr.disable_dds()
        sdr.sample_rate = sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = SAMPLE_RATE
        try:
            # Even an idle transmitter's oscillator leaks. Here that falls on DC, which is ignored.
            sdr.rx_lo = sdr.tx_lo = round(frequency + offset)
        except OSError as error:
            if error.errno == errno.EINVAL and not STOCK_RANGE[0] <= frequency <= STOCK_RANGE[1]:
                raise self._out_of_range(frequency, *STOCK_RANGE) from error
            raise
        for receiver in self._receivers:
            setattr(sdr, f"gain_control_mode_chan{receiver}", "manual")

    def tuning(self) -> dict[str, str]:
        sdr = self._sdr
        modes = {getattr(sdr, f"gain_control_mode_chan{receiver}") for receiver in self._receivers}
        return {
            "rx_lo": f"{int(sdr.rx_lo)} Hz",
            "tx_lo": f"{int(sdr.tx_lo)} Hz",
            "sample_rate": f"{int(sdr.sample_rate)} Hz",
            "gain_control": ", ".join(sorted(modes)),
            **leftovers.find(sdr.ctx),
        }

    def rx_gain_range(self) -> tuple[float, float]:
        """It depends on the band."""
        return _limits(self._phy.find_channel(_CHAINS[0]).attrs["hardwaregain_available"])

    def set_rx_gain(self, gain_db: float) -> None:
        for receiver in self._receivers:
            setattr(self._sdr, f"rx_hardwaregain_chan{receiver}", gain_db)

    def set_tx_gain(self, gain_db: float) -> None:
        self._sdr.tx_hardwaregain_chan0 = gain_db

    def gains(self) -> tuple[float, ...]:
        names = [f"rx_hardwaregain_chan{receiver}" for receiver in self._receivers]
        names += ["tx_hardwaregain_chan0"] if self.transmits else []
        return tuple(float(getattr(self._sdr, name)) for name in names)

    def start_pilot(self) -> None:
        self._sdr.tx_destroy_buffer()
        self._sdr.tx(WAVEFORM * DAC_COUNTS)

    def silence(self) -> None:
        leftovers.wake(self._phy)
        self._sdr.tx_hardwaregain_chan0 = TX_OFF_DB
        if self._has_two_chains:
            self._sdr.tx_hardwaregain_chan1 = TX_OFF_DB
        self._sdr.tx_destroy_buffer()

    def capture(self) -> Complex:
        try:
            counts: Complex = np.atleast_2d(self._sdr.rx())
        finally:
            self._sdr.rx_destroy_buffer()  # or the kernel would fill more with this pattern
        if counts.shape[1] != self._settings.samples:
            raise OSError(errno.EIO, "The capture was cut short")
        return counts / ADC_COUNTS

    def _frequency_range(self) -> tuple[float, float]:
        """What both oscillators reach. Old firmware does not say."""
        lowest, highest = 0.0, float("inf")
        for name in _OSCILLATORS:
            if available := self._phy.find_channel(name, True).attrs.get("frequency_available"):
                low, high = _limits(available)
                lowest, highest = max(lowest, low), min(highest, high)
        return lowest, highest

    def _out_of_range(self, frequency: float, lowest: float, highest: float) -> BenchError:
        limit = (
            f"stops at {highest / 1e9:g}" if frequency > highest else f"starts at {lowest / 1e9:g}"
        )
        remedy = "Check `frequency` in the bench file, or use another receiver."
        if WIDE_RANGE[0] <= frequency <= WIDE_RANGE[1]:
            remedy = (
                "That is a stock radio's limit. To open 70 MHz to 6 GHz, outside its "
                "specification, log in to it, run `fw_setenv compatible ad9364`, and reboot it."
            )
        return BenchError(
            f"{self._name} {limit} GHz, but the panel is tested at {frequency / 1e9:g} GHz. "
            + remedy
        )


def _limits(attribute: Any) -> tuple[float, float]:
    """The ends of an IIO range, which reads `[lowest step highest]`."""
    lowest, _, highest = attribute.value.strip("[] \n").split()
    return float(lowest), float(highest)
