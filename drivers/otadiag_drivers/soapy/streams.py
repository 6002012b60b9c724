"""Fresh samples from a SoapySDR radio, and the pilot that is sent while they are taken.

SoapySDR has no cyclic buffer, and a stream fed from Python would run dry. So each capture has a
burst of its own, and both start at one time on the radio's clock: UHD resets its digital mixers at
the start of a burst, so any other way the phase would differ between captures.
"""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otadiag.errors import BenchError, TransientError
from otadiag.model.arrays import Complex
from otadiag_drivers.radio.pilot import PERIOD, WAVEFORM
from otadiag_drivers.soapy.library import load_soapy
from otadiag_drivers.soapy.settings import SoapySettings

TX, RX = 0, 1
SETTLING = 8 * PERIOD  # samples dropped while the amplifiers and filters start
TAIL = PERIOD  # samples sent after the capture, to cover the delay from transmitter to receiver
SHORTEST_LEAD = 0.01  # seconds from the command to the burst; it doubles after a failure
LEAD_DECAY = 0.98  # with each good capture
STALE = 2**14  # samples that the radio itself may hold from before: a HackRF's whole buffer
MOST_REPORTS = 64  # of the transmitter, after one burst
REMEDY = "Check its cable and supply, and close other programs that use it."

_Samples = NDArray[np.complex64]


def capture_time(settings: SoapySettings) -> float:
    return (STALE + SETTLING + settings.samples + TAIL) / settings.sample_rate


class Streams:
    def __init__(self, device: Any, settings: SoapySettings, name: str, senders: int) -> None:
        self._soapy = load_soapy()
        self._device, self._settings, self._name = device, settings, name
        self._timed = device.hasHardwareTime()
        self._clock_needs_rx: bool | None = None
        self._lead = SHORTEST_LEAD
        self._expiry = 0.0
        self._buffer = np.zeros((settings.antennas, SETTLING + settings.samples), np.complex64)
        self._burst = np.zeros((senders, SETTLING + settings.samples + TAIL), np.complex64)
        self._rx = self._set_up(RX, settings.antennas)
        self._tx = None
        if senders:
            self._burst[0] = np.resize(WAVEFORM, self._burst.shape[1])
            self._tx = self._set_up(TX, senders)
            self._check(device.activateStream(self._tx))

    def close(self) -> None:
        if self._tx is not None:
            self._device.deactivateStream(self._tx)
            self._device.closeStream(self._tx)
        if self._rx is not None:
            self._device.closeStream(self._rx)

    def capture(self, *, with_pilot: bool) -> Complex:
        timeout = self._settings.timeout
        self._expiry = time.monotonic() + self._lead + capture_time(self._settings) + timeout
        try:
            if not (self._timed and self._take_burst(with_pilot)):
                self._take_from_stream()
            if not np.isfinite(self._buffer).all() or not self._buffer.any(axis=1).all():
                raise self._failure("its samples are all zero, or not numbers")
        except TransientError:
            if not self._clock_needs_rx:
                self._device.deactivateStream(self._rx)
            self._lead = min(2 * self._lead, max(timeout, SHORTEST_LEAD))
            raise
        self._lead = max(LEAD_DECAY * self._lead, SHORTEST_LEAD)
        return self._buffer[:, SETTLING:].astype(complex)

    def _set_up(self, direction: int, channels: int) -> Any:
        return self._device.setupStream(
            direction, self._soapy.SOAPY_SDR_CF32, list(range(channels))
        )

    def _now(self) -> int:
        """A LimeSDR's clock is the stamp of the last packet received, so its stream must run."""
        device = self._device
        if self._clock_needs_rx is None:
            self._clock_needs_rx = device.getHardwareTime() == device.getHardwareTime()
            if self._clock_needs_rx:
                self._check(device.activateStream(self._rx))
                self._discard(STALE)
        return int(device.getHardwareTime())

    def _take_burst(self, with_pilot: bool) -> bool:
        """False if the radio has a clock but cannot start by it, as an RTL-SDR."""
        soapy, device = self._soapy, self._device
        start = self._now() + round(self._lead * 1e9)
        flags = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST
        code = device.activateStream(self._rx, flags, start, self._buffer.shape[1])
        if code == soapy.SOAPY_SDR_NOT_SUPPORTED:
            if self._tx is not None:
                raise BenchError(
                    f"{self._name} cannot start a capture at a set time. To measure the power of "
                    "another source with it, set `transmit: false`."
                )
            self._timed = self._clock_needs_rx = False
            device.deactivateStream(self._rx)
            return False
        self._check(code)
        try:
            if with_pilot:
                self._send(start)
            self._fill(start)
        finally:
            # A burst that was late or broken would read as a null, or as a weaker pilot.
            mishaps = self._transmitter_mishaps(start) if with_pilot else []
        for code in mishaps:
            self._check(code)
        return True

    def _take_from_stream(self) -> None:
        """Only a new stream holds no earlier pattern. SoapyHackRF keeps its buffers while it is
        deactivated, and no drain would end on SoapyPlutoSDR, whose every read waits for more.
        """
        old, self._rx = self._rx, None
        self._device.closeStream(old)
        self._rx = self._set_up(RX, self._settings.antennas)
        self._check(self._device.activateStream(self._rx))
        self._discard(STALE)
        self._fill(None)
        self._device.deactivateStream(self._rx)

    def _discard(self, count: int) -> None:
        while count > 0:
            count -= self._check(self._read(self._buffer[:, :count]).ret)

    def _send(self, start: int) -> None:
        soapy, sent = self._soapy, 0
        while sent < self._burst.shape[1]:
            rest = self._burst[:, sent:]
            flags = soapy.SOAPY_SDR_END_BURST | (0 if sent else soapy.SOAPY_SDR_HAS_TIME)
            wait = self._microseconds_left()
            sent += self._check(
                self._device.writeStream(
                    self._tx, list(rest), rest.shape[1], flags, start, wait
                ).ret
            )

    def _fill(self, start: int | None) -> None:
        """`start` is in nanoseconds. What is stamped well before it is left from a failed burst."""
        filled, slack = 0, 1e9 * PERIOD / self._settings.sample_rate
        while filled < self._buffer.shape[1]:
            result = self._read(self._buffer[:, filled:])
            count = self._check(result.ret)
            stamped = result.flags & self._soapy.SOAPY_SDR_HAS_TIME
            if start is None or not stamped or result.timeNs >= start - slack:
                filled += count

    def _read(self, into: _Samples) -> Any:
        wait = self._microseconds_left()
        return self._device.readStream(self._rx, list(into), into.shape[1], 0, wait)

    def _transmitter_mishaps(self, start: int) -> list[int]:
        """An underflow after the capture does no harm. A LimeSDR reports one whenever it has had
        nothing to send for 0.1 s, and stamps it with the end of its last burst.
        """
        soapy, codes = self._soapy, []
        end = start + 1e9 * self._buffer.shape[1] / self._settings.sample_rate
        for _ in range(MOST_REPORTS):
            report = self._device.readStreamStatus(self._tx, 0)
            if report.ret in (soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_NOT_SUPPORTED):
                break
            is_after = report.flags & soapy.SOAPY_SDR_HAS_TIME and report.timeNs > end
            if not (report.ret == soapy.SOAPY_SDR_UNDERFLOW and is_after):
                codes.append(report.ret)
        return codes

    def _microseconds_left(self) -> int:
        if (left := self._expiry - time.monotonic()) <= 0:
            self._check(self._soapy.SOAPY_SDR_TIMEOUT)
        return round(left * 1e6)

    def _check(self, code: int) -> int:
        if code == self._soapy.SOAPY_SDR_TIMEOUT:
            raise self._failure(f"no whole capture within {self._settings.timeout:g} s")
        if code < 0:
            raise self._failure(self._soapy.errToStr(code).replace("_", " ").lower())
        return code

    def _failure(self, cause: str) -> TransientError:
        return TransientError(
            f"{self._name} lost a capture ({cause}). {REMEDY} On a slow link, lower `sample_rate`."
        )
