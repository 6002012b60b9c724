"""The emulated Pluto's signal path, with the flaws that a driver must cope with."""

import errno

import numpy as np

from otadiag.model.arrays import Complex, Reading, complex_normal
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.air import listen, tone_samples
from otadiag_drivers.emulators.pluto_attributes import (
    FPGA_FILTER_RATIO,
    RX_CORE,
    RX_LO,
    TX_CORE,
    TX_GAIN_RANGE,
    TX_LO,
    core_rates,
    power_up,
)

ADC_RANGE = (-2048, 2047)
ADC_COUNTS_A_DAC_COUNT = 1 / 16
ADC_NOISE = 1.5  # rms counts
DC_OFFSET = 6 + 11j  # counts
IMAGE_RATIO = 0.01  # from I/Q imbalance
AGC_TARGET = 500  # rms counts
RADIANS_A_DB = 0.02  # the receiver's phase moves with its gain
GAIN_ERROR = 0.1  # rms, drawn at each tuning
UNTRACKED_DC_OFFSET = 1500  # counts
TRANSCEIVER_RATE = ("INPUT", "voltage0", "sampling_frequency")
BIST_TONE_FIELDS = 4


class EmulatedRadio:
    def __init__(
        self, unit: SimulatedUnit, chains: int, stock: bool, seed: int, tone: float | None = None
    ) -> None:
        self.unit, self.chains, self._stock, self.tone = unit, chains, stock, tone
        self._rng = np.random.default_rng([seed, unit.serial, *b"pluto"])
        self.restart()

    def restart(self) -> None:
        self.attributes = power_up(self.chains, self._stock)
        self.waveform: Complex | None = None
        self._lock_oscillators()

    @property
    def rf_on(self) -> bool:
        return any(self._gain_db("OUTPUT", c) > TX_GAIN_RANGE[0] for c in range(self.chains))

    def write(self, key: tuple[str, ...], value: str) -> None:
        """Set an attribute, or raise the `OSError` that the kernel would."""
        self.attributes[key] = value = self._accepted(key, value)
        if key == TRANSCEIVER_RATE:
            for core in (RX_CORE, TX_CORE):
                self.attributes |= core_rates(core, int(value), filtering=self._is_filtering(core))
        if key[-1] in ("frequency", "sampling_frequency", "powerdown"):
            self._lock_oscillators()

    def listen(self) -> Reading:
        return listen(self.unit, self.chains, own_source=self.tone is None)

    def digitise(self, heard: Reading, chains: list[int], count: int) -> bytes:
        """One buffer: interleaved I and Q of `chains`, from anywhere in the transmit cycle."""
        step = FPGA_FILTER_RATIO if self._is_filtering(RX_CORE) else 1
        incoming = self._incoming(count * step)[::step]
        columns = []
        for chain in chains:
            gain_db = self._gain_db("INPUT", chain)
            gain = 10 ** (gain_db / 20) * np.exp(1j * RADIANS_A_DB * gain_db) * self._error[chain]
            signal = incoming * (heard[chain] * gain * ADC_COUNTS_A_DAC_COUNT)
            signal += IMAGE_RATIO * signal.conj() + ADC_NOISE * complex_normal(self._rng, count)
            if self.attributes["INPUT", f"voltage{chain}", "gain_control_mode"] != "manual":
                signal *= AGC_TARGET / signal.std()
            columns.append(self._digital_path(signal + DC_OFFSET))
        parts = np.stack(columns, axis=1).view(float)
        return bytes(np.clip(parts.round(), *ADC_RANGE).astype("<i2").tobytes())

    def _accepted(self, key: tuple[str, ...], value: str) -> str:
        """As it will read back."""
        *channel, name = key
        if key not in self.attributes:
            raise OSError(errno.ENOENT, name)
        if self.attributes["ensm_mode",] == "sleep" and name != "ensm_mode":
            raise OSError(errno.EINVAL, name)
        if name == "bist_tone":
            if len(value.split()) != BIST_TONE_FIELDS:
                raise OSError(errno.EINVAL, name)
            value = value.split()[0]
        available = self.attributes.get((*channel, f"{name}_available"), "")
        if available and not available.startswith("[") and value not in available.split():
            raise OSError(errno.EINVAL, name)
        if available.startswith("["):
            lowest, step, highest = map(float, available.strip("[]").split())
            if not lowest <= float(value) <= highest:
                raise OSError(errno.EINVAL, name)
            if name == "hardwaregain":
                if self.attributes.get((*channel, "gain_control_mode"), "manual") != "manual":
                    raise OSError(errno.EOPNOTSUPP, name)
                value = f"{round(float(value) / step) * step:f} dB"
        return value

    def _digital_path(self, signal: Complex) -> Complex:
        attributes, count = self.attributes, len(signal)
        if attributes["INPUT", "voltage0", "bb_dc_offset_tracking_en"] == "0":
            signal = signal + UNTRACKED_DC_OFFSET
        if attributes["DEBUG", "loopback"] != "0":
            signal = self._delayed_waveform(count) * ADC_COUNTS_A_DAC_COUNT
        if attributes["DEBUG", "bist_prbs"] != "0":
            signal = AGC_TARGET * complex_normal(self._rng, count)
        if attributes["DEBUG", "bist_tone"] != "0":
            signal = AGC_TARGET * 1j ** np.arange(count)
        return signal.real * float(attributes[*RX_CORE, "calibscale"]) + 1j * signal.imag

    def _incoming(self, count: int) -> Complex:
        """What the source sends, in DAC counts, at the receiver's baseband."""
        rx_lo, tx_lo = (int(self.attributes[*lo, "frequency"]) for lo in (RX_LO, TX_LO))
        if self._is_working(RX_LO, "INPUT", "A_BALANCED"):
            if self.tone is not None:
                frequency = (self.tone - rx_lo) / int(self.attributes[TRANSCEIVER_RATE])
                full_scale = -ADC_RANGE[0] / ADC_COUNTS_A_DAC_COUNT
                return full_scale * tone_samples(frequency, count, self._rng)
            if rx_lo == tx_lo and self._is_working(TX_LO, "OUTPUT", "A"):
                gain: float = 10 ** (self._gain_db("OUTPUT", 0) / 20)
                return self._delayed_waveform(count) * gain
        return np.zeros(count, complex)

    def _is_working(self, oscillator: tuple[str, ...], direction: str, wired_port: str) -> bool:
        return (
            self.attributes["ensm_mode",] == "fdd"
            and self.attributes[direction, "voltage0", "rf_port_select"] == wired_port
            and all(self.attributes[*oscillator, name] == "0" for name in ("powerdown", "external"))
        )

    def _is_filtering(self, core: tuple[str, ...]) -> bool:
        rates = self.attributes[*core, "sampling_frequency_available"].split()
        return self.attributes[*core, "sampling_frequency"] != rates[0]

    def _delayed_waveform(self, count: int) -> Complex:
        if (waveform := self.waveform) is None:
            return np.zeros(count, complex)
        if self._is_filtering(TX_CORE):
            waveform = waveform.repeat(FPGA_FILTER_RATIO)
        delay = self._rng.uniform(0, len(waveform))
        shift = np.exp(-2j * np.pi * np.fft.fftfreq(len(waveform)) * delay)
        return np.resize(np.fft.ifft(np.fft.fft(waveform) * shift), count)

    def _gain_db(self, direction: str, chain: int) -> float:
        return float(self.attributes[direction, f"voltage{chain}", "hardwaregain"].split()[0])

    def _lock_oscillators(self) -> None:
        log_gain = GAIN_ERROR * self._rng.standard_normal(self.chains)
        self._error = np.exp(log_gain + 2j * np.pi * self._rng.random(self.chains))
