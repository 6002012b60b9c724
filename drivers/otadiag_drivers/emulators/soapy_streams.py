"""The emulated SoapySDR radio's streams. Its clock moves only when it is used."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from otadiag_drivers.emulators.soapy_radio import RX, SoapyRadio

Mishap = Literal[
    "overflow", "late-burst", "underflow", "silent", "trickle", "not-a-number", "zeros", "overload"
]
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)

# From SoapySDR's Errors.h and Constants.h.
TIMEOUT, STREAM_ERROR, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = -1, -2, -4, -5, -6, -7
END_BURST, HAS_TIME = 2, 4

PACKET = 4000  # samples: the most that one call moves
STREAM_BLOCK = 2**13  # samples that a running stream has ready at a time
RADIO_BUFFER = 2**14  # samples that stay in the radio when its stream is stopped
TRICKLE_INTERVAL = 0.005  # seconds
OVERLOAD = 1e6

Samples = NDArray[np.complex64]
_NOTHING: Samples = np.zeros((0, 0), np.complex64)


@dataclass
class _Block:
    time: int
    samples: Samples


class EmulatedStreams:
    """As SoapyUHD's. Samples that are not read stay queued until the stream is set up anew.

    `latency` is the time in nanoseconds that a command takes to reach the radio.
    """

    def __init__(self, radio: SoapyRadio, mishaps: Mapping[int, Mishap]) -> None:
        self._radio, self.mishaps = radio, dict(mishaps)
        self.captures, self.now, self.latency = 0, 10**9, 10**6
        self._mishap: Mishap | None = None
        self._queue: list[_Block] = []
        self._order: tuple[int, int] | None = None  # the start and length of a timed capture
        self._running = False
        self._burst, self._burst_start = np.zeros(0, complex), 0
        self._reports: list[tuple[int, int]] = []  # codes and their time stamps
        self._last = _NOTHING

    def clock(self) -> int:
        self.now += 1000
        return self.now

    def set_up(self) -> None:
        self._queue.clear()

    def activate(self, flags: int, start: int, count: int) -> int:
        if flags and not self._radio.model.takes_timed_commands:
            return NOT_SUPPORTED
        self.captures += 1
        self._mishap = self.mishaps.get(self.captures)
        self.now += self.latency
        self._running = not count
        self._order = (start if flags & HAS_TIME else self.now, count) if count else None
        if self._running and self._last.size:
            left = self._last.take(np.arange(RADIO_BUFFER), axis=1, mode="wrap")
            self._queue.append(_Block(self.now, left))
        return 0

    def deactivate(self) -> int:
        self._running, self._order = False, None
        return 0

    def write(self, samples: Samples, flags: int, start: int) -> int:
        if flags & HAS_TIME or not len(self._burst):
            self._burst = np.zeros(0, complex)
            self._burst_start = start if flags & HAS_TIME else self.now
        self._burst = np.r_[self._burst, samples[:PACKET]]
        if flags & END_BURST and len(samples) <= PACKET:
            if self._mishap == "late-burst" or self._burst_start < self.now:
                self._burst = self._burst[:0]
                self._reports.append((TIME_ERROR, self.now))
            elif self._mishap == "underflow":
                self._burst = self._burst[: len(self._burst) * 2 // 3]
                self._reports.append((UNDERFLOW, self._burst_end()))
            self._reports.append((0, self._burst_end()))  # the burst's acknowledgement
        return min(len(samples), PACKET)

    def status(self) -> tuple[int, int]:
        """The transmitter's next report, and its time stamp."""
        return self._reports.pop(0) if self._reports else (TIMEOUT, 0)

    def read(self, most: int, timeout_us: int) -> tuple[int, int, int, Samples]:
        """The count or error, the flags, the time stamp and the samples."""
        if self._order is not None:
            (start, count), self._order = self._order, None
            if start < self.now:
                return STREAM_ERROR, 0, 0, _NOTHING  # SoapyUHD's word for a late command
            self._take(start, count)
        elif self._running and timeout_us and not self._queue:
            self._take(self.now, STREAM_BLOCK)
        if not self._queue or self._mishap == "silent":
            return TIMEOUT, 0, 0, _NOTHING
        if self._mishap == "overflow":
            return OVERFLOW, 0, 0, _NOTHING
        if self._mishap == "trickle":
            time.sleep(TRICKLE_INTERVAL)
            most = 1
        block = self._queue[0]
        stamp, samples = block.time, block.samples[:, : min(most, PACKET)]
        block.samples = block.samples[:, samples.shape[1] :]
        block.time += self._nanoseconds(samples.shape[1])
        if not block.samples.size:
            self._queue.pop(0)
        return samples.shape[1], HAS_TIME if self._radio.model.has_clock else 0, stamp, samples

    def _take(self, start: int, count: int) -> None:
        samples = self._radio.receive(count, self._burst, (start - self._burst_start) / 1e9)
        if self._mishap == "overload":
            samples = np.clip(samples.real * OVERLOAD, -1, 1) + 0j
        samples *= {"not-a-number": np.nan, "zeros": 0}.get(self._mishap or "", 1)
        self._last = samples.astype(np.complex64)
        self._queue.append(_Block(start, self._last))
        self._burst, self.now = self._burst[:0], start + self._nanoseconds(count)

    def _burst_end(self) -> int:
        return self._burst_start + self._nanoseconds(len(self._burst))

    def _nanoseconds(self, count: int) -> int:
        return round(1e9 * count / self._radio.number("rate", RX))
