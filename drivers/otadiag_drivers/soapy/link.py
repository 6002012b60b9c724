"""One radio opened through SoapySDR: what it can do, and its settings."""

import math
from typing import Any

from otadiag.errors import BenchError
from otadiag.model.arrays import Complex
from otadiag.model.devices import Identity
from otadiag.model.text import quoted, shortened
from otadiag_drivers.emulation import marked_model
from otadiag_drivers.soapy.library import load_soapy
from otadiag_drivers.soapy.settings import SoapySettings
from otadiag_drivers.soapy.streams import RX, TX, Streams

RATE_TOLERANCE = 0.01  # relative
LO_TOLERANCE = 1e-3  # hertz, between transmitter and receiver
GAIN_TOLERANCE_DB = 0.01

_FOR_POWER = "To measure the power of another source with it, set `transmit: false`."
_B200_SERIES = "b200"
_SERIAL_KEYS = ("mboard_serial", "serial")  # UHD's, and most others'


class SoapyLink:
    clip_level = 0.9  # the decimation filters round off a converter's clipping

    def __init__(self, settings: SoapySettings, name: str) -> None:
        self._settings, self._name = settings, name
        self._device = device = _make(settings, name)
        self._receivers = range(settings.antennas)
        if (count := device.getNumChannels(RX)) < settings.antennas:
            raise BenchError(
                f"{name} has too few receivers: {count}, but `antennas` is {settings.antennas}."
            )
        self._transmitters = range(device.getNumChannels(TX))
        self.transmits = self._should_transmit()
        self._channels = [(RX, r) for r in self._receivers] + [(TX, 0)] * self.transmits
        # UHD refuses a B210 two receivers with one transmitter, so the second one sends zeros.
        needs_pairs = device.getDriverKey() == _B200_SERIES
        self._senders = range(self.transmits * (settings.antennas if needs_pairs else 1))
        self.sample_rate = settings.sample_rate
        self.identity = _identify(device, settings.address)
        self._streams: Streams | None = None
        self._sending = False
        self._rx_gain_range = self._gain_range(RX, 0)

    def close(self) -> None:
        try:
            self._close_streams()
        finally:
            self._device.close()

    def tune(self, frequency: float, offset: float) -> None:
        device, settings = self._device, self._settings
        self._close_streams()
        for channel in self._channels:
            self._check_range(channel, frequency)
            self._select_port(channel)
            device.setSampleRate(*channel, settings.sample_rate)
        for idle in self._senders[1:]:
            device.setSampleRate(TX, idle, settings.sample_rate)
        for channel in self._channels:  # after the rates, which may move the master clock
            device.setFrequency(*channel, frequency + offset)
            if channel[0] == RX and device.hasGainMode(*channel):
                device.setGainMode(*channel, False)
        self._check_rates()
        if self.transmits:
            self._check_oscillators()
        self._rx_gain_range = self._usable_rx_gains()
        self._streams = Streams(device, settings, self._name, len(self._senders))

    def tuning(self) -> dict[str, str]:
        if self._streams is None:
            return {}
        device, tuning = self._device, {}
        for label, direction in {"rx": RX, **({"tx": TX} if self.transmits else {})}.items():
            tuning[f"{label}_lo"] = f"{device.getFrequency(direction, 0):.0f} Hz"
            tuning[f"{label}_port"] = device.getAntenna(direction, 0)
        return {**tuning, "sample_rate": f"{device.getSampleRate(RX, 0):.0f} Hz"}

    def rx_gain_range(self) -> tuple[float, float]:
        return self._rx_gain_range

    def set_rx_gain(self, gain_db: float) -> None:
        for receiver in self._receivers:
            self._device.setGain(RX, receiver, gain_db)

    def set_tx_gain(self, gain_db: float) -> None:
        lowest, highest = self._gain_range(TX, 0)
        if highest + gain_db < lowest:
            raise BenchError(
                f"{self._name} goes down to a `tx_gain` of {lowest - highest:g} dB, not "
                f"{gain_db:g} dB. Raise it, and put an attenuator after the transmitter."
            )
        self._device.setGain(TX, 0, highest + gain_db)
        if (taken := self.gains()[-1]) > self._settings.max_tx_gain + GAIN_TOLERANCE_DB:
            self.silence()
            raise BenchError(
                f"{self._name} set its `tx_gain` to {taken:g} dB, above the ceiling of "
                f"{self._settings.max_tx_gain:g} dB. Lower `tx_gain`."
            )

    def gains(self) -> tuple[float, ...]:
        gains = [self._device.getGain(*channel) for channel in self._channels]
        if self.transmits:
            gains[-1] -= self._gain_range(TX, 0)[1]
        if not all(map(math.isfinite, gains)):
            raise ValueError(f"its gains read {gains}")
        return tuple(gains)

    def start_pilot(self) -> None:
        self._sending = True

    def silence(self) -> None:
        self._sending = False
        for transmitter in self._transmitters:
            self._device.setGain(TX, transmitter, self._gain_range(TX, transmitter)[0])

    def capture(self) -> Complex:
        if self._streams is None:
            raise RuntimeError("it is not tuned")
        return self._streams.capture(with_pilot=self._sending)

    def _close_streams(self) -> None:
        streams, self._streams = self._streams, None
        if streams is not None:
            streams.close()

    def _gain_range(self, direction: int, channel: int) -> tuple[float, float]:
        gains = self._device.getGainRange(direction, channel)
        return gains.minimum(), gains.maximum()

    def _usable_rx_gains(self) -> tuple[float, float]:
        """Near the top of its range, SoapyHackRF asks one stage for more than it has. The stage
        then keeps its old gain, but reads back the new one.
        """
        lowest, highest = self._gain_range(RX, 0)
        gains = (highest - step for step in range(int(highest - lowest)))
        return lowest, next(filter(self._stages_take, gains), highest)

    def _stages_take(self, gain_db: float) -> bool:
        device = self._device
        device.setGain(RX, 0, gain_db)
        return all(
            device.getGain(RX, 0, stage)
            <= device.getGainRange(RX, 0, stage).maximum() + GAIN_TOLERANCE_DB
            for stage in device.listGains(RX, 0)
        )

    def _should_transmit(self) -> bool:
        wanted = self._settings.transmit
        can = bool(self._transmitters) and self._device.getFullDuplex(TX, 0)
        if wanted and not can:
            raise BenchError(f"{self._name} cannot transmit while it receives. {_FOR_POWER}")
        if wanted is False or not can:
            return False
        if not self._device.hasHardwareTime():
            raise BenchError(
                f"{self._name} has no clock to time the pilot's bursts. {_FOR_POWER} "
                "For a Pluto, use the driver `pluto`."
            )
        return True

    def _check_range(self, channel: tuple[int, int], frequency: float) -> None:
        bands = [(b.minimum(), b.maximum()) for b in self._device.getFrequencyRange(*channel)]
        if bands and not any(lowest <= frequency <= highest for lowest, highest in bands):
            covered = ", ".join(f"{low / 1e9:g} to {high / 1e9:g}" for low, high in bands)
            raise BenchError(
                f"{self._name} tunes from {shortened(covered)} GHz, but the panel is tested at "
                f"{frequency / 1e9:g} GHz. Check `frequency` in the bench file, or use another "
                "receiver."
            )

    def _select_port(self, channel: tuple[int, int]) -> None:
        key = "rx_port" if channel[0] == RX else "tx_port"
        if (port := getattr(self._settings, key)) is None:
            return
        if port not in (ports := self._device.listAntennas(*channel)):
            raise BenchError(
                f"{self._name} has no port {quoted(port)}. "
                f"Set `{key}` to one of: {shortened(', '.join(ports))}."
            )
        self._device.setAntenna(*channel, port)

    def _check_rates(self) -> None:
        wanted = self._settings.sample_rate
        rates = [self._device.getSampleRate(*channel) for channel in self._channels]
        for rate in rates:
            if not (math.isclose(rate, wanted, rel_tol=RATE_TOLERANCE) and rate == rates[0]):
                raise BenchError(
                    f"{self._name} takes a sample rate of {rate / 1e6:.9g} MHz in place of "
                    f"{wanted / 1e6:g} MHz. Set `sample_rate` to one that it has."
                )

    def _check_oscillators(self) -> None:
        """Digital mixers would make up a difference, but they start anew with each burst."""
        device = self._device
        oscillators = [
            device.getFrequency(*channel, *["RF"] * ("RF" in device.listFrequencies(*channel)))
            for channel in self._channels
        ]
        if (apart := max(oscillators) - min(oscillators)) > LO_TOLERANCE:
            raise BenchError(
                f"{self._name} tunes its oscillators {apart:.3g} Hz apart, so its phase would not "
                f"hold. Try a rounder `frequency`. {_FOR_POWER}"
            )


def _make(settings: SoapySettings, name: str) -> Any:
    try:
        return load_soapy().Device(settings.arguments)
    except RuntimeError as error:
        if "make() no match" in str(error):
            driver = shortened(settings.arguments["driver"])
            raise BenchError(
                f"{name} needs a SoapySDR module that is not installed. Check the spelling of "
                f"{driver!r}, or install the package soapysdr-module-{driver}."
            ) from error
        is_usrp = settings.arguments["driver"] == "uhd"
        raise BenchError(
            f"{name} does not open ({shortened(error)}). Check its arguments, cable and supply, "
            "and close other programs that use it."
            + (" On a new computer, run `uhd_images_downloader`." if is_usrp else "")
        ) from error


def _identify(device: Any, address: str) -> Identity:
    info = dict(device.getHardwareInfo())
    serial = next((info[key] for key in _SERIAL_KEYS if key in info), "")
    return Identity(
        marked_model(shortened(device.getHardwareKey() or device.getDriverKey()), serial),
        serial=serial,
        firmware=info.get("fw_version", ""),
        address=address,
    )
