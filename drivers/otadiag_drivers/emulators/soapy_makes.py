"""Radios whose SoapySDR modules differ from UHD's, each as its module's source has it."""

from collections.abc import Mapping

from otadiag_drivers.emulators.soapy_radio import RX, Model, SoapyRadio
from otadiag_drivers.emulators.soapy_streams import (
    TIME_ERROR,
    TIMEOUT,
    UNDERFLOW,
    EmulatedStreams,
    Mishap,
    Samples,
)

HACKRF = Model(
    name="HackRF One",
    driver="HackRF",
    full_duplex=False,
    has_clock=False,
    gain_ranges=((0.0, 61.0), (0.0, 116.0)),
    gain_step=1,
    rx_stages={"LNA": 40, "AMP": 14, "VGA": 62},
)
PLUTO = Model(name="ADALM-PLUTO", driver="PlutoSDR", has_clock=False, takes_timed_commands=False)
LIME = Model(name="LimeSDR-USB", driver="FX3")

HACKRF_STEPS = {"LNA": 8, "AMP": 14, "VGA": 2}  # dB
LIME_PACKET = 1020  # samples
LIME_IDLE = 10**8  # nanoseconds with nothing to send, which count as an underflow


class HackRfRadio(SoapyRadio):
    """A stage refuses a gain beyond its range, and rounds others down. Neither shows."""

    def rx_gain(self, chain: int) -> float:
        return sum(self.number(f"true {stage}", RX, chain) for stage in HACKRF_STEPS)

    def write(self, name: str, direction: int, channel: int, value: str) -> None:
        super().write(name, direction, channel, value)
        if (name, direction) != ("gain", RX):
            return
        total = int(self.number(name, RX, channel))
        amp = 14 * (total > 51)
        vga = (total - amp) * 40 // 62 if total > 65 else (total - amp) // 6 * 2
        for stage, gain in {"LNA": total - amp - vga, "AMP": amp, "VGA": vga}.items():
            self.settings[stage, RX, channel] = str(gain)
            if gain <= self.model.rx_stages[stage]:
                self.settings[f"true {stage}", RX, channel] = str(gain - gain % HACKRF_STEPS[stage])


class HackRfStreams(EmulatedStreams):
    """Activating it while a buffer is half read takes its count of full buffers below zero. From
    then on it serves its old buffers, without waiting for new ones.
    """

    _is_miscounted = False

    def set_up(self) -> None:
        super().set_up()
        self._is_miscounted = False

    def activate(self, flags: int, start: int, count: int) -> int:
        self._is_miscounted |= bool(self._queue)
        return super().activate(0, 0, 0)

    def read(self, most: int, timeout_us: int) -> tuple[int, int, int, Samples]:
        if self._is_miscounted:
            old = self._last[:, :most]
            return old.shape[1], 0, 0, old
        return super().read(most, timeout_us)


class PlutoStreams(EmulatedStreams):
    """A read waits for samples, whatever its time-out."""

    def deactivate(self) -> int:
        self._queue.clear()
        return super().deactivate()

    def read(self, most: int, timeout_us: int) -> tuple[int, int, int, Samples]:
        return super().read(most, timeout_us or 1)


class LimeStreams(EmulatedStreams):
    """Its clock reads as the stamp of the last packet received, and so stops with the stream.
    Its reports are counters, stamped with the end of the last burst.
    """

    def __init__(self, radio: SoapyRadio, mishaps: Mapping[int, Mishap]) -> None:
        super().__init__(radio, mishaps)
        self._stopped_at: int | None = 0
        self._sent_until = 0

    def clock(self) -> int:
        if self._stopped_at is None:
            return self.now - self.now % self._nanoseconds(LIME_PACKET)
        return self._stopped_at

    def activate(self, flags: int, start: int, count: int) -> int:
        self._queue.clear()
        self._stopped_at = None
        return super().activate(flags, start, count)

    def deactivate(self) -> int:
        self._stopped_at = self.clock()
        return super().deactivate()

    def write(self, samples: Samples, flags: int, start: int) -> int:
        if self.now - self._sent_until > LIME_IDLE:
            self._reports.append((UNDERFLOW, 0))
        written = super().write(samples, flags, start)
        self._sent_until = self._burst_end()
        return written

    def status(self) -> tuple[int, int]:
        codes = {code for code, _ in self._reports}
        self._reports.clear()
        return next((c for c in (TIME_ERROR, UNDERFLOW) if c in codes), TIMEOUT), self._sent_until


MAKES: Mapping[str, tuple[type[SoapyRadio], type[EmulatedStreams]]] = {
    HACKRF.driver: (HackRfRadio, HackRfStreams),
    PLUTO.driver: (SoapyRadio, PlutoStreams),
    LIME.driver: (SoapyRadio, LimeStreams),
}
