"""The firmware of whatever board a bench file describes: it finds frames and reads them back."""

import re
from collections.abc import Sequence
from contextlib import suppress
from io import BufferedReader
from typing import Any

import numpy as np

from otadiag.model.arrays import Integer, Pattern
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.boards.fields import LengthField
from otadiag_drivers.boards.frame import FrameCodec
from otadiag_drivers.boards.text import as_bytes
from otadiag_drivers.emulators.board import MAX_LINE, BoardEmulator
from otadiag_drivers.emulators.server import Send


class FrameReader:
    """The inverse of a codec. `shape` matches its frames, sound or not."""

    def __init__(self, codec: FrameCodec) -> None:
        self._codec, self._form = codec, codec.form
        self._field = "codes" if "codes" in codec.pieces else "elements"
        self._sample = codec.values(np.zeros(codec.panel.shape, int))
        self._word = b""
        if self._form.encoding == "decimal":
            words = sorted(set(codec.symbols), key=len, reverse=True)
            self._word = b"(?:%s)" % b"|".join(re.escape(as_bytes(word)) for word in words)
        parts = [self._shape_of(piece) for piece in codec.pieces]
        first = codec.pieces.index(self._field)
        parts[first] = b"(%s)" % parts[first]
        self.shape = re.compile(b"".join(parts), re.DOTALL)

    def decode(self, frame: bytes) -> Pattern | None:
        """None unless every byte is right, the length and the checksum too."""
        codec = self._codec
        if match := self.shape.fullmatch(frame):
            order = codec.orders[self._field].ravel()
            with suppress(KeyError, ValueError):
                states = np.zeros(codec.panel.size + 1, int)
                states[order] = self._symbols_in(match[1], order.size)
                pattern = states[:-1].reshape(codec.panel.shape)
                return pattern if codec.encode(pattern) == frame else None
        return None

    def _shape_of(self, piece: bytes | str) -> bytes:
        form = self._form
        if isinstance(piece, bytes):
            return re.escape(piece)
        if piece in self._codec.orders and self._word:
            lines, places = self._codec.orders[piece].shape
            within, between = self._separators()
            line = b"%s(?:%s%s){%d}" % (self._word, within, self._word, places - 1)
            return b"%s(?:%s%s){%d}" % (line, between, line, lines - 1)
        encodings = {
            "length": (form.length or LengthField()).encoding or form.encoding,
            "checksum": form.checksum and form.checksum.encoding,
        }
        fixed = piece == "length" and not self._word  # as the codes then have a fixed length
        if encodings.get(piece) == "decimal" and not fixed:
            return rb"\d{1,30}"
        return b".{%d}" % len(self._sample[piece])

    def _separators(self) -> tuple[bytes, bytes]:
        within, between = self._form.separator, self._form.line_separator
        between = within if between is None else between
        return re.escape(as_bytes(within)), re.escape(as_bytes(between))

    def _symbols_in(self, body: bytes, count: int) -> list[int]:
        form, symbols = self._form, self._codec.symbols
        if self._word:
            known = [as_bytes(word) for word in symbols]
            separators = sorted(self._separators(), key=len, reverse=True)
            found = re.findall(rb"(%s)(?:%s|\Z)" % (self._word, b"|".join(separators)), body)
        else:
            known = [row.tobytes() for row in symbols]
            packed = bytes.fromhex(body.decode()) if form.encoding == "hex" else body
            msb_first = form.bit_order == "msb-first"
            bits = np.unpackbits(
                np.frombuffer(packed, np.uint8), bitorder="big" if msb_first else "little"
            )
            used = count * symbols.shape[1]
            bits = bits[-used:] if form.padding == "front" else bits[:used]
            found = [row.tobytes() for row in bits.reshape(count, -1)]
        states = {symbol: state for state, symbol in reversed(list(enumerate(known)))}
        return [states[symbol] for symbol in found]


class DescribedBoardEmulator(BoardEmulator):
    """One connection to one or more `tiles`: a codec, and the unit's elements that it drives."""

    def __init__(
        self, unit: SimulatedUnit, tiles: Sequence[tuple[FrameCodec, Integer]], **options: Any
    ) -> None:
        self._tiles = [(FrameReader(codec), cells) for codec, cells in tiles]
        driven = np.concatenate([cells.ravel() for _, cells in tiles])
        super().__init__(unit, cells=driven, **options)

    def receive(self, rfile: BufferedReader) -> bytes:
        """The next frame. Bytes before it are skipped."""
        held = b""
        while arrived := rfile.peek(1):
            matches = (reader.shape.search(held + arrived) for reader, _ in self._tiles)
            frame = min(filter(None, matches), key=lambda m: (m.start(), -m.end()), default=None)
            if frame:
                rfile.read(frame.end() - len(held))
                return frame[0]
            held = held[-MAX_LINE:] + rfile.read(len(arrived))
        return b""

    def obey(self, message: bytes, send: Send) -> Pattern | None:
        for reader, cells in self._tiles:
            if (own := reader.decode(message)) is not None:
                return self.whole_pattern(cells, own)
        return None
