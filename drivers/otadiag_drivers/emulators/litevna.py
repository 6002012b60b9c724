"""A LiteVNA's firmware: registers, and a queue that a free-running sweep fills."""

import struct
from collections import deque
from collections.abc import Mapping
from io import BufferedReader
from typing import Literal, get_args

import numpy as np

from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulation import EMULATED_MINOR_VERSION
from otadiag_drivers.emulators.server import HOST, LoopbackServer, Send
from otadiag_drivers.emulators.vna import swept

Mishap = Literal["late", "noise", "cut-short", "skip", "hang-up", "restart", "unplug"]
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)

READS, WRITES = {0x10: 1, 0x11: 2, 0x12: 4}, {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
NOTHING, INDICATE, READ_QUEUE = 0x00, 0x0D, 0x18
START, STEP, POINTS, MODE, QUEUE, VERSIONS = 0x00, 0x10, 0x20, 0x26, 0x30, 0xF0
SCREEN_MODE = 2
QUEUE_LENGTH = 127
REFERENCE = 2**29 * (0.6 - 0.8j)


class LiteVnaEmulator(LoopbackServer):
    """Its queue is full of old records until emptied, and the record then under way is old too.

    `mishaps` maps the number of an emptying, counted from 1 in `sweeps`, to what goes wrong next.
    """

    def __init__(self, unit: SimulatedUnit, mishaps: Mapping[int, Mishap] | None = None) -> None:
        super().__init__()
        self.address = f"socket://{HOST}:{self.port}"
        self.unit, self.mishaps, self.sweeps = unit, dict(mishaps or {}), 0
        self.versions = 2, 1, 2, 2, EMULATED_MINOR_VERSION
        """The variant, the protocol, the hardware, and the firmware's major and minor."""
        self._mishap: Mishap | None = None
        self.power_up()

    def power_up(self) -> None:
        self.registers = bytearray(256)
        self.registers[POINTS] = 101
        self.has_screen = True
        self._queue: deque[bytes] = deque()
        self._s21, self._index = np.zeros(101, complex), 0

    def talk(self, rfile: BufferedReader, send: Send) -> None:
        while self.plugged and (byte := rfile.read(1)):
            if (opcode := byte[0]) == INDICATE:
                send(b"2")
            elif opcode != NOTHING and (address := rfile.read(1)):
                self._obey(opcode, address[0], rfile, send)

    def _obey(self, opcode: int, address: int, rfile: BufferedReader, send: Send) -> None:
        if opcode in READS:
            self.registers[VERSIONS : VERSIONS + len(self.versions)] = self.versions
            send(bytes(self.registers[address : address + READS[opcode]]))
            return
        data = rfile.read(WRITES.get(opcode, 1))
        if opcode in WRITES:
            self.registers[address : address + len(data)] = data
            self.has_screen = (address, data) == (MODE, bytes([SCREEN_MODE]))
            if address == QUEUE:
                self._empty_the_queue()
        elif (opcode, address) == (READ_QUEUE, QUEUE) and data:
            self._send_records(data[0] or len(self._s21), rfile, send)

    def _empty_the_queue(self) -> None:
        self.sweeps += 1
        self._mishap = self.mishaps.get(self.sweeps)
        if self._mishap == "restart":
            self.power_up()
        start, step = (struct.unpack_from("<Q", self.registers, at)[0] for at in (START, STEP))
        (points,) = struct.unpack_from("<H", self.registers, POINTS)
        under_way = self._next_record()
        self.unit.transmitting = True
        self._s21 = swept(self.unit, start + float(step) * np.arange(max(points, 1)))[:, 0]
        self._queue = deque([under_way])

    def _send_records(self, count: int, rfile: BufferedReader, send: Send) -> None:
        mishap, self._mishap = self._mishap, None
        if mishap in ("hang-up", "unplug"):
            self.plugged = mishap != "unplug"
            raise ConnectionAbortedError
        records = [
            self._queue.popleft() if self._queue else self._next_record() for _ in range(count)
        ]
        if mishap == "skip":  # as when the queue overflows
            records[-1] = self._next_record()
        self._queue.extend(self._next_record() for _ in range(QUEUE_LENGTH - len(self._queue)))
        if mishap == "late":
            rfile.peek(1)  # until the client gives up
        data = b"".join(records)
        send({"noise": b"\xff" + data, "cut-short": data[:-1]}.get(mishap or "", data))

    def _next_record(self) -> bytes:
        self._index = (self._index + 1) % len(self._s21)
        waves = REFERENCE, 0.1 * REFERENCE, REFERENCE * complex(self._s21[self._index])
        parts = [round(part) for wave in waves for part in (wave.real, wave.imag)]
        return struct.pack("<6iH6x", *parts, self._index)
