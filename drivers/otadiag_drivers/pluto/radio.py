"""The Pluto as a bench's receiver and transmitter: ranging, readings and recovery."""

import math
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from otadiag.errors import BenchError, ConfigError, TransientError
from otadiag.model.arrays import Complex, Reading, decibels
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.plugin import Driver
from otadiag_drivers.emulation import EMULATED_SERIAL, marked_model
from otadiag_drivers.pluto import pilot
from otadiag_drivers.pluto.link import Link
from otadiag_drivers.pluto.settings import LEAST_HEADROOM_DB, PlutoSettings
from otadiag_drivers.teardown import ending_with, rf_in_doubt

MODEL = "ADALM-Pluto"  # the radio's own model string varies with its revision and firmware
ADC_LIMIT = 2047
DAC_COUNTS_AN_ADC_COUNT = 16  # 16 bits out, 12 bits in
RANGING_STEP_DB = 12
RANGING_MARGIN_DB = 3  # the patterns shown while ranging may all be quieter than the average
NOISE_HEADROOM_DB = 12  # for what is not the pilot, and so does not grow with the pattern
AUDIBLE_SNR = 25  # noise alone passes this at its best delay in under one capture in a million
JUMP_RATIO = 4  # in SNR: beyond the scatter between two captures of one faint pilot

_Outcome = TypeVar("_Outcome")


class Pluto:
    """A reading is full scale in over full scale out, with the gains that were set taken off."""

    gain_holds = False  # the oscillators lock at a new phase whenever they are tuned
    identity: Identity
    simulated: bool

    def __init__(self, settings: PlutoSettings, panel: Panel) -> None:
        if panel.frequency is None:
            raise ConfigError("The Pluto needs a frequency: set `frequency` in the bench file.")
        self._settings, self._frequency = settings, panel.frequency
        # N elements in phase have N times the power of N at random.
        co_phased_db = max(decibels(panel.size) + RANGING_MARGIN_DB, LEAST_HEADROOM_DB)
        self._wanted_headroom_db = settings.headroom or co_phased_db
        self._link: Link | None = None
        self._tuning: dict[str, str] = {}
        self._gains: tuple[float, ...] = ()  # in dB: the transmitter's, then each receiver's
        self._transmitting = False
        self._ranged = False
        self._loudest = 1.0  # ADC counts

    @property
    def headroom_db(self) -> float:
        return decibels((ADC_LIMIT / self._loudest) ** 2)

    def open(self) -> None:
        try:
            self._exchange(self._prepare)
        except TransientError as error:
            raise BenchError(
                f"{error} Check the address and the USB cable, and close other programs that use "
                "the radio."
            ) from None
        except KeyError as error:
            raise BenchError(
                f"The Pluto at {self._settings.address} has no attribute {error}. "
                "Update its firmware."
            ) from error

    def close(self) -> None:
        try:
            if self._transmitting:
                self.rf_off()
        except BenchError as error:
            raise rf_in_doubt(error) from error
        finally:
            self._disconnect()

    def rf_on(self) -> None:
        """Begins a run: the gain is ranged anew."""
        self._transmitting, self._ranged = True, False
        self._exchange(self._begin_run)

    def rf_off(self) -> None:
        was_connected = self._link is not None
        try:
            self._exchange(Link.silence)
        except TransientError:
            if not was_connected:
                raise
            self._exchange(Link.silence)  # a dropped connection shows only when it is used
        self._transmitting = False

    def range_gain(self) -> None:
        """Lower the gain, if need be, to leave headroom above the present pattern."""
        self._exchange(self._range, in_run=True)

    def read(self) -> Reading:
        if self._transmitting and not self._ranged:
            self.range_gain()
        return self._exchange(self._read, in_run=True)

    def _prepare(self, link: Link) -> None:
        link.silence()
        link.tune(self._frequency)
        self._tuning = link.tuning()
        self._set_rx_gain(link, link.rx_gain_range()[1])
        settings, serial = self._settings, link.attributes.get("hw_serial", "")
        self.simulated = serial == EMULATED_SERIAL
        self.identity = Identity(
            marked_model(MODEL, serial),
            serial=serial,
            firmware=link.attributes.get("fw_version", ""),
            address=settings.address,
            details={
                "hardware": link.attributes.get("hw_model", "unknown"),
                **self._tuning,
                "tx_gain": f"{settings.tx_gain:g} dB",
                "headroom": f"{self._wanted_headroom_db:.0f} dB",
                "samples": str(settings.samples),
                "antennas": str(settings.antennas),
            },
        )

    def _begin_run(self, link: Link) -> None:
        if link.tuning() != self._tuning:
            self._prepare(link)
        link.transmit()
        self._set_rx_gain(link, link.rx_gain_range()[1])

    def _set_rx_gain(self, link: Link, gain_db: float) -> None:
        link.set_rx_gain(gain_db)
        self._gains, self._loudest = link.gains(), 1.0

    def _range(self, link: Link) -> None:
        lowest = link.rx_gain_range()[0]
        gain_db = min(link.gains()[1:])
        self._set_rx_gain(link, gain_db)
        samples, fit = self._capture(link)
        while _peak(samples) >= ADC_LIMIT:
            if gain_db <= lowest:
                raise BenchError(
                    f"The Pluto at {self._settings.address} clips even at its lowest gain. "
                    "Lower `tx_gain`, or put an attenuator before its receiver."
                )
            gain_db = max(gain_db - RANGING_STEP_DB, lowest)
            self._set_rx_gain(link, gain_db)
            samples, fit = self._capture(link)
        pilot_peak = pilot.PEAK * np.abs(fit.gains).max()
        excess_db = max(
            decibels((pilot_peak / ADC_LIMIT) ** 2) + self._wanted_headroom_db,
            decibels((_peak(samples) / ADC_LIMIT) ** 2) + NOISE_HEADROOM_DB,
        )
        if excess_db > 0:
            self._set_rx_gain(link, max(gain_db - math.ceil(excess_db), lowest))
        self._ranged = True

    def _read(self, link: Link) -> Reading:
        samples, fit = self._capture(link)
        self._loudest = max(self._loudest, _peak(samples))
        if _peak(samples) >= ADC_LIMIT:
            raise TransientError(
                "The receiver clipped. Look for another transmitter nearby; if there is none, "
                f"set `headroom` above {self._wanted_headroom_db:.0f} dB."
            )
        tx_gain_db, *rx_gains_db = self._gains
        if not self._transmitting:
            tx_gain_db = self._settings.tx_gain  # so that the noise keeps its scale
        gain = 10 ** ((tx_gain_db + np.array(rx_gains_db)) / 20)
        reading: Reading = fit.gains * DAC_COUNTS_AN_ADC_COUNT / gain
        return reading

    def _capture(self, link: Link) -> tuple[Complex, pilot.Fit]:
        samples = link.capture()
        fit = pilot.fit_pilot(samples)
        if self._transmitting:
            if link.gains() != self._gains:
                raise self._disturbed()
            if fit.snr < AUDIBLE_SNR:
                # A null, or has the pilot's stream died? That would make every element seem stuck.
                self._resume(link)
                samples = link.capture()
                fit = pilot.fit_pilot(samples)
                if fit.snr > JUMP_RATIO * AUDIBLE_SNR:
                    raise TransientError("The pilot had stopped, and was started again.")
        return samples, fit

    def _disturbed(self) -> BenchError:
        return BenchError(
            f"The Pluto at {self._settings.address} lost its settings in mid-run: it restarted, or "
            "another program is using it. Check its USB cable and supply, and run again."
        )

    def _exchange(self, action: Callable[[Link], _Outcome], *, in_run: bool = False) -> _Outcome:
        """After a failure, a late reply may be on its way: only a new connection is safe."""
        try:
            if self._link is None:
                self._link = Link(self._settings)
                if in_run:
                    self._resume(self._link)
            return action(self._link)
        except OSError as error:
            traceback.clear_frames(error.__traceback__)  # they would hold the connection open
            self._disconnect()
            raise TransientError(
                f"The Pluto at {self._settings.address} does not answer ({error.strerror})."
            ) from error

    def _resume(self, link: Link) -> None:
        """Carry on only if the phase has held, which it does unless the radio was tuned again."""
        if link.tuning() != self._tuning:
            raise self._disturbed()
        if self._transmitting:
            link.transmit()

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()


def _peak(samples: Complex) -> float:
    return float(max(np.abs(samples.real).max(), np.abs(samples.imag).max()))


@contextmanager
def open_pluto(settings: PlutoSettings, panel: Panel) -> Iterator[Pluto]:
    pluto = Pluto(settings, panel)
    with ending_with(pluto.close):
        pluto.open()
        yield pluto


DRIVER = Driver(PlutoSettings, open_pluto)
