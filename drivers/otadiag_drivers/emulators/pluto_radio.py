"""The emulated Pluto's signal path, with the flaws that a driver must cope with."""

import errno

import numpy as np

from otadiag.model.arrays import Complex, Reading, complex_normal
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.pluto_attributes import RX_LO, TX_GAIN_RANGE, TX_LO, power_up

ADC_RANGE = (-2048, 2047)
ADC_COUNTS_A_DAC_COUNT = 1 / 16
ADC_NOISE = 1.5  # rms counts
DC_OFFSET = 6 + 11j  # counts
IMAGE_RATIO = 0.01  # from I/Q imbalance
AGC_TARGET = 500  # rms counts
RADIANS_A_DB = 0.02  # the receiver's phase moves with its gain
GAIN_ERROR = 0.1  # rms, drawn at each tuning


class EmulatedRadio:
    def __init__(self, unit: SimulatedUnit, chains: int, stock: bool, seed: int) -> None:
        self.unit, self.chains, self._stock = unit, chains, stock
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
        *channel, name = key
        if key not in self.attributes:
            raise OSError(errno.ENOENT, name)
        if available := self.attributes.get((*channel, f"{name}_available")):
            lowest, step, highest = map(float, available.strip("[]").split())
            if not lowest <= float(value) <= highest:
                raise OSError(errno.EINVAL, name)
            if name == "hardwaregain":
                if self.attributes.get((*channel, "gain_control_mode"), "manual") != "manual":
                    raise OSError(errno.EOPNOTSUPP, name)
                value = f"{round(float(value) / step) * step:f} dB"
        self.attributes[key] = value
        if name in ("frequency", "sampling_frequency"):
            self._lock_oscillators()

    def listen(self) -> Reading:
        """[chain]: the chamber as it is now. A chain with no antenna hears nothing."""
        heard = np.zeros(self.chains, complex)
        # The unit's own switch belongs to any other emulator that shares it.
        theirs, self.unit.transmitting = self.unit.transmitting, True
        reading = self.unit.read()[: self.chains]
        self.unit.transmitting = theirs
        heard[: len(reading)] = reading
        return heard

    def digitise(self, heard: Reading, chains: list[int], count: int) -> bytes:
        """One buffer: interleaved I and Q of `chains`, from anywhere in the transmit cycle."""
        sent = self._delayed_waveform(count) * 10 ** (self._gain_db("OUTPUT", 0) / 20)
        columns = []
        for chain in chains:
            gain_db = self._gain_db("INPUT", chain)
            gain = 10 ** (gain_db / 20) * np.exp(1j * RADIANS_A_DB * gain_db) * self._error[chain]
            signal = sent * (heard[chain] * gain * ADC_COUNTS_A_DAC_COUNT)
            signal += IMAGE_RATIO * signal.conj() + ADC_NOISE * complex_normal(self._rng, count)
            if self.attributes["INPUT", f"voltage{chain}", "gain_control_mode"] != "manual":
                signal *= AGC_TARGET / signal.std()
            columns.append(signal + DC_OFFSET)
        parts = np.stack(columns, axis=1).view(float)
        return bytes(np.clip(parts.round(), *ADC_RANGE).astype("<i2").tobytes())

    def _delayed_waveform(self, count: int) -> Complex:
        tuned = self.attributes[*RX_LO, "frequency"] == self.attributes[*TX_LO, "frequency"]
        if (waveform := self.waveform) is None or not tuned:
            return np.zeros(count, complex)
        delay = self._rng.uniform(0, len(waveform))
        shift = np.exp(-2j * np.pi * np.fft.fftfreq(len(waveform)) * delay)
        return np.resize(np.fft.ifft(np.fft.fft(waveform) * shift), count)

    def _gain_db(self, direction: str, chain: int) -> float:
        return float(self.attributes[direction, f"voltage{chain}", "hardwaregain"].split()[0])

    def _lock_oscillators(self) -> None:
        log_gain = GAIN_ERROR * self._rng.standard_normal(self.chains)
        self._error = np.exp(log_gain + 2j * np.pi * self._rng.random(self.chains))
