"""Boards that latch their patterns into a simulated unit, and misbehave on cue."""

import re
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from io import BufferedReader
from typing import Literal, get_args

import numpy as np

from otadiag.model.arrays import Integer, Pattern
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.server import HOST, LoopbackServer, Send

Mishap = Literal["deaf", "no-ack", "garbled-ack", "noise", "late", "restart", "hang-up", "unplug"]
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)
"""A run can outlive all but the last."""

BOOT_SECONDS = 0.53
MAX_LINE = 2**20

_LATCHING = threading.Lock()  # several boards may drive one unit


class BoardEmulator(LoopbackServer):
    """`mishaps` maps a frame's number, counted from 1 in `frames`, to what goes wrong with it.

    "late" stalls the board until the host says more. "restart" acknowledges, turns every element
    off, and is deaf until its banner: for `boot_time`, or if that is None, for one message.
    `cells` are the elements that it drives, as indices into the flattened unit; by default all.
    """

    ack = banner = b""
    resets_on_open = False

    def __init__(
        self,
        unit: SimulatedUnit,
        mishaps: Mapping[int, Mishap] | None = None,
        *,
        boot_time: float | None = BOOT_SECONDS,
        cells: Integer | None = None,
    ) -> None:
        super().__init__()
        self._cells = cells
        self.address = f"socket://{HOST}:{self.port}"
        self.unit, self.mishaps, self.boot_time = unit, dict(mishaps or {}), boot_time
        self.frames = 0
        self._booting = False
        self._host: Send = lambda data: None
        self._processor = threading.RLock()

    @property
    def cells(self) -> Integer:
        if self._cells is not None:
            return self._cells
        states = self.unit.states
        return np.arange(states.size).reshape(states.shape)

    def whole_pattern(self, cells: Integer, own: Pattern) -> Pattern:
        """The unit's pattern, with those cells changed."""
        states = self.unit.states.astype(int, order="C")
        states.put(cells, own)
        return states

    def talk(self, rfile: BufferedReader, send: Send) -> None:
        self._host = send
        if self.resets_on_open:
            self.restart()
        while self.plugged and (message := self.receive(rfile)):
            with self._processor:
                states = None if self._booting else self.obey(message, send)
                if self._booting and self.boot_time is None:
                    self._announce()
            if states is not None:
                self._latch(states, rfile, send)

    def receive(self, rfile: BufferedReader) -> bytes:
        return rfile.readline(MAX_LINE)

    @abstractmethod
    def obey(self, message: bytes, send: Send) -> Pattern | None:
        """The states that a frame asks for. Any other message is answered here, or ignored."""

    def restart(self) -> None:
        with self._processor:
            self._booting = True
            self._show(np.zeros_like(self.unit.states))
        if self.boot_time is not None:
            timer = threading.Timer(self.boot_time, self._announce)
            timer.daemon = True
            timer.start()

    def _show(self, states: Pattern) -> None:
        with _LATCHING:
            self.unit.apply(self.whole_pattern(self.cells, states.take(self.cells)))

    def _announce(self) -> None:
        with self._processor, suppress(OSError):
            self._booting = False
            self._host(self.banner)

    def _latch(self, states: Pattern, rfile: BufferedReader, send: Send) -> None:
        self.frames += 1
        mishap = self.mishaps.get(self.frames)
        if mishap in ("hang-up", "unplug"):
            self.plugged = mishap == "hang-up"
            raise ConnectionAbortedError
        if mishap == "deaf" or (mishap == "late" and not rfile.peek(1)):
            return
        with self._processor:
            if mishap == "restart":
                self.restart()
            else:
                self._show(states)
            garbled = bytes(byte ^ 0x80 for byte in self.ack)
            replies = {"no-ack": b"", "garbled-ack": garbled, "noise": b"\xf8\0\xfe\n" + self.ack}
            send(replies.get(str(mishap), self.ack))


class OpenSourceRisEmulator(BoardEmulator):
    """Firmware 1.1, built for the size of its `cells`. It answers nothing that it does not know."""

    ack = b"#OK\n"
    volts = 9.0

    def __init__(
        self,
        unit: SimulatedUnit,
        mishaps: Mapping[int, Mishap] | None = None,
        *,
        boot_time: float | None = BOOT_SECONDS,
        cells: Integer | None = None,
        codes: Sequence[int] = (0, 1),
    ) -> None:
        super().__init__(unit, mishaps, boot_time=boot_time, cells=cells)
        self._codes = np.array(codes)  # two states, so it maps codes to states too
        self._digits = 2 * -(-self.cells.size // 8)
        self.banner = (
            b"\nOpen Source RIS\nFirmware version: 1.1\nSerial no.:   0\n"
            b"Row count: %d\nColumn count: %d\n\n#READY!\n" % self.cells.shape
        )

    def obey(self, message: bytes, send: Send) -> Pattern | None:
        command, cells = message.lower(), self.cells
        if re.fullmatch(rb"!0x[0-9a-f]{%d}\n" % self._digits, command):
            bits = f"{int(command[3:], 16):0{4 * self._digits}b}"[: cells.size]
            return self.whole_pattern(cells, self._codes[list(map(int, bits))])
        if command == b"?pattern\n":
            bits = "".join(map(str, self._codes[self.unit.states.take(cells.ravel())].tolist()))
            send(b"#0X%0*X\n" % (self._digits, int(bits.ljust(4 * self._digits, "0"), 2)))
        elif command == b"?serialno\n":
            send(b"#SerNo:%4d\n" % (self.unit.serial % 1000))
        elif command == b"?vext\n":
            send(b"#%05.2f V\n" % self.volts)
        elif command == b"!reset\n":
            self.restart()
        return None


class FramedBoardEmulator(BoardEmulator):
    """A lab's own firmware, which `decode` mimics: it gives a frame's states, or None.

    Frames are lines, unless they have a fixed `length`.
    """

    def __init__(
        self,
        unit: SimulatedUnit,
        decode: Callable[[bytes], Pattern | None],
        mishaps: Mapping[int, Mishap] | None = None,
        *,
        length: int | None = None,
        ack: bytes = b"",
        banner: bytes = b"",
        resets_on_open: bool = False,
        boot_time: float | None = BOOT_SECONDS,
    ) -> None:
        super().__init__(unit, mishaps, boot_time=boot_time)
        self.ack, self.banner = ack, banner
        self._decode, self._length, self.resets_on_open = decode, length, resets_on_open

    def receive(self, rfile: BufferedReader) -> bytes:
        return rfile.read(self._length) if self._length else super().receive(rfile)

    def obey(self, message: bytes, send: Send) -> Pattern | None:
        return self._decode(message)
