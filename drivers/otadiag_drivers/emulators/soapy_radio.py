"""The emulated SoapySDR radio's settings and signal path, with flaws that a driver must bear."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from otadiag.model.arrays import Complex, complex_normal
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.air import listen, tone_samples

TX, RX = 0, 1
PORTS = {TX: ("TX/RX",), RX: ("RX2", "TX/RX")}  # the antennas are on the first
ADC_NOISE = 7e-4  # rms, of full scale
DC_OFFSET = 0.003 + 0.005j
IMAGE_RATIO = 0.01
AGC_TARGET = 0.25
RADIANS_A_DB = 0.02
START_SAMPLES = 200  # the time constant of the amplifiers
DELAY = 41  # samples, from transmitter to receiver


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    driver: str = "otadiag"
    takes_three_channels: bool = True
    transmitters: int = 1
    full_duplex: bool = True
    has_clock: bool = True
    takes_timed_commands: bool = True
    frequencies: tuple[float, float] = (70e6, 6e9)
    master_clock: float = 32e6
    """Sample rates are this over a whole number."""
    oscillator_steps: tuple[float, float] = (2.5e5 / 3, 2.5e5 / 3)
    """The transmitter's and the receiver's. A digital mixer makes up the rest."""
    gain_ranges: tuple[tuple[float, float], ...] = (0.0, 89.75), (0.0, 76.0)
    gain_step: float = 0.25
    rx_stages: Mapping[str, int] = field(default_factory=dict)
    """The highest gain of each."""


USRP = Model(name="USRP", transmitters=2)
B210 = Model(name="B210", driver="b200", transmitters=2, takes_three_channels=False)
DONGLE = Model(name="Dongle", transmitters=0, takes_timed_commands=False)


class SoapyRadio:
    def __init__(self, unit: SimulatedUnit, model: Model, seed: int, tone: float | None) -> None:
        self.unit, self.model, self.tone, self.chains = unit, model, tone, unit.antennas
        self._rng = np.random.default_rng([seed, unit.serial, *b"soapy"])
        self.settings: dict[tuple[str, int, int], str] = {}
        for direction, count in ((TX, model.transmitters), (RX, self.chains)):
            start = {"port": PORTS[direction][0], "agc": 1, "gain": 30, "rate": 1e6}
            for channel in range(count):
                for name, value in {**start, "frequency": 100e6}.items():
                    self.write(name, direction, channel, str(value))

    @property
    def rf_on(self) -> bool:
        """Between bursts too, since the oscillator leaks through the amplifier."""
        gains = (self.number("gain", TX, channel) for channel in range(self.model.transmitters))
        return any(gain > self.model.gain_ranges[TX][0] for gain in gains)

    def number(self, name: str, direction: int, channel: int = 0) -> float:
        return float(self.settings[name, direction, channel])

    def rx_gain(self, chain: int) -> float:
        """The true one, in dB."""
        return self.number("gain", RX, chain)

    def write(self, name: str, direction: int, channel: int, value: str) -> None:
        """As UHD does, take the nearest value that the radio has, and say nothing."""
        model = self.model
        if name == "gain":
            gain = round(float(value) / model.gain_step) * model.gain_step
            value = str(np.clip(gain, *model.gain_ranges[direction]))
        elif name == "rate":
            value = str(model.master_clock / max(round(model.master_clock / float(value)), 1))
        elif name == "frequency":
            value = str(np.clip(float(value), *model.frequencies))
            step = model.oscillator_steps[direction]
            self.settings["oscillator", direction, channel] = str(round(float(value) / step) * step)
            self._phases = np.exp(2j * np.pi * self._rng.random(self.chains))
        self.settings[name, direction, channel] = value

    def receive(self, count: int, sent: Complex, head_start: float) -> Complex:
        """[chain, sample], while `sent` goes out. That began `head_start` seconds earlier."""
        heard = listen(self.unit, self.chains, own_source=self.tone is None)
        incoming = self._incoming(count, sent, head_start)
        incoming = incoming * -np.expm1(-np.arange(count) / START_SAMPLES)
        rows = []
        for chain in range(self.chains):
            gain_db = self.rx_gain(chain)
            gain = 10 ** (gain_db / 20) * np.exp(1j * RADIANS_A_DB * gain_db) * self._phases[chain]
            connected = self.settings["port", RX, chain] == PORTS[RX][0]
            signal = incoming * (heard[chain] * gain * connected)
            signal += IMAGE_RATIO * signal.conj() + ADC_NOISE * complex_normal(self._rng, count)
            if self.number("agc", RX, chain):
                signal *= AGC_TARGET / signal.std()
            rows.append(signal + DC_OFFSET)
        samples: Complex = np.clip(np.array(rows).view(float), -1, 1).view(complex)
        return samples

    def _incoming(self, count: int, sent: Complex, head_start: float) -> Complex:
        rate, frequency = self.number("rate", RX), self.number("frequency", RX)
        if self.tone is not None:
            return tone_samples((self.tone - frequency) / rate, count, self._rng)
        if not len(sent) or frequency != self.number("frequency", TX):
            return np.zeros(count, complex)
        # The digital mixers start anew with each burst.
        turns = (frequency - self.number("oscillator", TX)) * head_start
        gain = 10 ** ((self.number("gain", TX) - self.model.gain_ranges[TX][1]) / 20)
        index = np.arange(count) + round(head_start * rate) - DELAY
        on_air = sent.take(index, mode="clip") * ((index >= 0) & (index < len(sent)))
        incoming: Complex = on_air * gain * np.exp(2j * np.pi * turns)
        return incoming
