"""Tuning, gain ranging and clipping: the part of a radio that does not depend on its signal."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from otadiag.errors import BenchError, TransientError
from otadiag.model.arrays import Complex, Real, decibels
from otadiag.model.devices import Identity
from otadiag_drivers.emulation import EMULATED_SERIAL
from otadiag_drivers.radio.connection import Connection
from otadiag_drivers.radio.settings import LEAST_HEADROOM_DB, RadioSettings

RANGING_STEP_DB = 12
RANGING_MARGIN_DB = 3  # the patterns shown while ranging may all be quieter than the average
NOISE_HEADROOM_DB = 12  # for what is not the signal, and so does not grow with the pattern
FAINTEST_PEAK = 2**-15  # of full scale: one count of a 16-bit converter


class FrontEnd(ABC):
    gain_holds = False  # gain steps are not exact, and each tuning gives a new phase
    identity: Identity
    simulated: bool
    _offset = 0.0  # of the tuning, in hertz

    def __init__(
        self, connection: Connection, settings: RadioSettings, frequency: float, elements: int
    ) -> None:
        self._connection, self._settings, self._frequency = connection, settings, frequency
        self._exchange = connection.exchange
        # N elements in phase have N times the power of N at random.
        co_phased_db = max(decibels(elements) + RANGING_MARGIN_DB, LEAST_HEADROOM_DB)
        self._wanted_headroom_db = settings.headroom or co_phased_db
        self._clip_level = self._exchange(lambda link: link.clip_level)
        self._tuning: dict[str, str] = {}
        self._gains: tuple[float, ...] = ()
        self._ranged = False
        self._loudest = FAINTEST_PEAK

    @property
    def headroom_db(self) -> float:
        return self._headroom_above(self._loudest)

    def open(self) -> None:
        self._exchange(lambda link: link.silence())
        self._exchange(lambda link: link.tune(self._frequency, self._offset), set_up=True)
        self._tuning = self._read_tuning()
        self._set_highest_gain()
        identity = self._exchange(lambda link: link.identity)
        self.simulated = identity.serial == EMULATED_SERIAL
        self.identity = replace(identity, details={**identity.details, **self._details()})

    def close(self) -> None:
        self._connection.close()

    def range_gain(self) -> None:
        """Lower the gain, if need be, to leave headroom above the present pattern."""
        self._reconnect()
        lowest = self._exchange(lambda link: link.rx_gain_range())[0]
        gain_db = min(self._exchange(lambda link: link.gains())[: self._settings.antennas])
        while True:
            self._set_rx_gain(gain_db)
            samples, signal_peak = self._survey()
            if _peak(samples) < self._clip_level:
                break
            if gain_db <= lowest:
                raise BenchError(
                    f"{self._connection.name} clips even at its lowest gain. "
                    "Lower the transmit level, or put an attenuator before its receiver."
                )
            gain_db = max(gain_db - RANGING_STEP_DB, lowest)
        excess_db = max(
            self._wanted_headroom_db - self._headroom_above(signal_peak),
            NOISE_HEADROOM_DB - self._headroom_above(_peak(samples)),
        )
        if excess_db > 0:
            self._set_rx_gain(max(gain_db - math.ceil(excess_db), lowest))
        self._ranged = True

    @abstractmethod
    def _survey(self) -> tuple[Complex, float]:
        """A capture for ranging, and the peak of the signal in it."""

    def _details(self) -> dict[str, str]:
        return {
            **self._tuning,
            "headroom": f"{self._wanted_headroom_db:.0f} dB",
            "samples": str(self._settings.samples),
            "antennas": str(self._settings.antennas),
        }

    def _begin_run(self) -> None:
        """Between runs, the radio may have restarted or served another program."""
        self._ranged = False
        if self._read_tuning() != self._tuning:
            self.open()
        self._set_highest_gain()

    def _reconnect(self) -> None:
        if not self._connection.is_open:
            self._resume()

    def _resume(self) -> None:
        """Carry on only if the phase has held, which it does unless the radio was tuned again."""
        if self._read_tuning() != self._tuning:
            raise self._disturbed()

    def _capture(self, *, check_gains: bool = True) -> Complex:
        samples, gains = self._exchange(lambda link: (link.capture(), link.gains()))
        if check_gains and gains != self._gains:
            raise self._disturbed()
        return samples

    def _refuse_clipped(self, samples: Complex) -> None:
        peak = _peak(samples)
        self._loudest = max(self._loudest, peak)
        if peak >= self._clip_level:
            raise TransientError(
                "The receiver clipped. Look for another transmitter nearby; if there is none, "
                f"set `headroom` above {self._wanted_headroom_db:.0f} dB."
            )

    def _rx_gains(self) -> Real:
        """[antenna], as ratios of amplitude."""
        gains: Real = 10 ** (np.array(self._gains[: self._settings.antennas]) / 20)
        return gains

    def _read_tuning(self) -> dict[str, str]:
        return self._exchange(lambda link: link.tuning())

    def _set_highest_gain(self) -> None:
        self._set_rx_gain(self._exchange(lambda link: link.rx_gain_range())[1])

    def _set_rx_gain(self, gain_db: float) -> None:
        self._exchange(lambda link: link.set_rx_gain(gain_db))
        self._gains, self._loudest = self._exchange(lambda link: link.gains()), FAINTEST_PEAK

    def _headroom_above(self, peak: float) -> float:
        return decibels((self._clip_level / max(peak, FAINTEST_PEAK)) ** 2)

    def _disturbed(self) -> BenchError:
        return BenchError(
            f"{self._connection.name} lost its settings in mid-run: it restarted, or another "
            "program is using it. Check its cable and supply, and run again."
        )


def _peak(samples: Complex) -> float:
    return float(max(np.abs(samples.real).max(), np.abs(samples.imag).max()))
