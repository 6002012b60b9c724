"""A simulated unit heard through an ADALM-Pluto, served in the text protocol of libiio's IIOD."""

import errno
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from io import BufferedReader
from typing import Literal, get_args

import numpy as np

from otadiag.model.arrays import Reading
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulators.pluto_attributes import PHY, RX, TX, describe
from otadiag_drivers.emulators.pluto_radio import EmulatedRadio
from otadiag_drivers.emulators.server import HOST, LoopbackServer, Send

Mishap = Literal[
    "hang-up", "late", "trickle", "cut-short", "overload", "pilot-stops", "restart", "unplug"
]
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)
"""A run can outlive all but the last two."""

KERNEL_BUFFERS = 4
OVERLOAD = 1e6  # times the chamber's own signal
BYTES_A_SAMPLE = 4
MAX_PAYLOAD = 2**24
TRICKLE_INTERVAL = 0.005  # seconds


@dataclass
class _Client:
    """One connection. Each open buffer has its own."""

    rfile: BufferedReader
    send: Send
    device: str | None = None
    mask: int = 0
    queued: list[Reading] = field(default_factory=list)
    """What the kernel's buffers heard, oldest first."""

    def reply(self, code: int, payload: bytes = b"") -> None:
        self.send(b"%d\n%s" % (code, payload))

    def trickle(self) -> None:
        """Until the connection ends. libiio skips blank lines, each of which renews its wait."""
        while True:
            self.send(b"\n")
            time.sleep(TRICKLE_INTERVAL)

    def payload(self, size: str) -> bytes:
        if not 0 <= int(size) <= MAX_PAYLOAD:
            raise ValueError(size)
        return self.rfile.read(int(size))


class PlutoEmulator(LoopbackServer):
    """A Rev C with both receivers if the unit has two antennas or more, and otherwise a Rev B.

    A `stock` radio stops at 3.8 GHz. `mishaps` maps a capture's number, counted from 1 in
    `captures`, to what goes wrong with it. With `tone`, another source sends at that frequency
    while the unit's own switch is on. While `busy`, another program holds the buffers.
    """

    def __init__(
        self,
        unit: SimulatedUnit,
        mishaps: Mapping[int, Mishap] | None = None,
        *,
        stock: bool = False,
        seed: int = 0,
        tone: float | None = None,
    ) -> None:
        super().__init__()
        self.address = f"ip:{HOST}:{self.port}"
        self.radio = EmulatedRadio(unit, min(unit.antennas, 2), stock, seed, tone)
        self.mishaps = dict(mishaps or {})
        self.captures = 0
        self.busy = False
        self._streaming: _Client | None = None

    @property
    def rf_on(self) -> bool:
        return self.plugged and self.radio.rf_on

    def talk(self, rfile: BufferedReader, send: Send) -> None:
        client = _Client(rfile, send)
        try:
            while self.plugged and (line := rfile.readline(MAX_PAYLOAD)):
                words = line.decode("latin-1").split()
                if words == ["EXIT"]:
                    return
                try:
                    self._obey(client, words)
                except ValueError:
                    client.reply(-errno.EINVAL)
        finally:
            self._close_buffer(client)

    def _obey(self, client: _Client, words: list[str]) -> None:
        match words:
            case []:
                pass
            case ["VERSION"]:
                client.send(b"0.25.otadiag\n")
            case ["PRINT"]:
                xml = describe(self.radio.attributes, self.radio.chains)
                client.reply(len(xml), xml + b"\n")
            case ["TIMEOUT", _] | ["SET", _, "BUFFERS_COUNT", _]:
                client.reply(0)
            case ["READ", *path] if _key(path) in self.radio.attributes:
                value = self.radio.attributes[_key(path)].encode() + b"\0"
                client.reply(len(value), value + b"\n")
            case ["WRITE", *path, size]:
                self._write(client, _key(path), client.payload(size))
            case ["OPEN", device, _, mask, *_] if device in (RX, TX):
                client.device, client.mask = device, int(mask, 16)
                client.reply(-errno.EBUSY if self.busy else 0)
            case ["CLOSE", _]:
                self._close_buffer(client)
                client.reply(0)
            case ["WRITEBUF", _, size] if client.device == TX:
                self._write_buffer(client, size)
            case ["READBUF", _, size] if client.device == RX and 0 < int(size) <= MAX_PAYLOAD:
                self._read_buffer(client, int(size))
            case _:
                raise ValueError(words)

    def _write(self, client: _Client, key: tuple[str, ...], value: bytes) -> None:
        try:
            self.radio.write(key, value.rstrip(b"\0").decode())
        except OSError as error:
            client.reply(-(error.errno or errno.EIO))
        else:
            client.reply(len(value))

    def _write_buffer(self, client: _Client, size: str) -> None:
        client.reply(0)
        parts = np.frombuffer(client.payload(size), "<i2").reshape(-1, client.mask.bit_count())
        self._streaming, self.radio.waveform = client, parts[:, 0] + 1j * parts[:, 1]
        client.reply(int(size))

    def _close_buffer(self, client: _Client) -> None:
        if self._streaming is client:
            self._streaming = self.radio.waveform = None
        client.device = None
        client.queued.clear()

    def _read_buffer(self, client: _Client, size: int) -> None:
        self.captures += 1
        mishap = self.mishaps.get(self.captures)
        if mishap == "pilot-stops":
            self.radio.waveform = None
        # The kernel fills every free buffer at once, and hands over the oldest.
        client.queued += [self.radio.listen()] * (KERNEL_BUFFERS - len(client.queued))
        heard = client.queued.pop(0) * (OVERLOAD if mishap == "overload" else 1)
        chains = [chain for chain in range(self.radio.chains) if client.mask >> 2 * chain & 1]
        block = self.radio.digitise(heard, chains, size // BYTES_A_SAMPLE // max(len(chains), 1))
        mask = b"%08x\n" % client.mask
        if mishap == "trickle":
            client.trickle()
        if mishap == "late":
            client.rfile.peek(1)  # until the client gives up and says something else
        if mishap in ("hang-up", "restart", "unplug"):
            self.plugged = mishap != "unplug"
            if mishap == "restart":
                self.radio.restart()
            self.hang_up()
        elif mishap == "cut-short":
            half = block[: len(block) // 2]
            client.reply(len(half), mask + half + b"0\n")
        else:
            client.reply(len(block), mask + block)


def _key(path: list[str]) -> tuple[str, ...]:
    return tuple(path[1:] if path[:1] == [PHY] else path)
