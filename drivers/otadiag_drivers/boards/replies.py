"""Finding acknowledgements and banners in what a framed board sends. No I/O."""

import json
import re
from collections.abc import Mapping

from otadiag_drivers.boards.text import as_bytes

MAX_LINE = 2**16

Fields = Mapping[str, str | bool | int]

_LINE_END = re.compile(rb"[\r\n]")


class Replies:
    """Counts `acks` and `banners`, however the bytes are cut into pieces.

    An acknowledgement is the start of a line, or "NOK" would pass for "OK". Given as fields, it is
    a JSON object that has them.
    """

    def __init__(self, ack: str | Fields | None, banner: str | None) -> None:
        self._text = as_bytes(ack) if isinstance(ack, str) else b""
        self._fields = None if isinstance(ack, str) else ack
        self._banner = as_bytes(banner or "")
        self.clear()

    def clear(self) -> None:
        self.acks = self.banners = 0
        self._line = self._banner_so_far = b""

    def expect_reply(self) -> None:
        """A reply begins a line, even after noise or a prompt that had no line end."""
        if self._text and not self._text.startswith(self._line):
            self._line = b""

    def feed(self, data: bytes) -> None:
        if self._banner:
            *before, rest = (self._banner_so_far + data).split(self._banner)
            self.banners += len(before)
            self._banner_so_far = rest[-len(self._banner) :]
        if self._text:
            self._feed_text(self._line + data)
        elif self._fields:
            self._feed_json(self._line + data, self._fields)

    def _feed_text(self, data: bytes) -> None:
        start = 0
        while True:
            if data.startswith(self._text, start):
                self.acks += 1
                start += len(self._text)
            elif not self._text.startswith(data[start : start + len(self._text)]) and (
                end := _LINE_END.search(data, start)
            ):
                start = end.end()
            else:
                break
        self._line = data[start : start + len(self._text)]

    def _feed_json(self, data: bytes, fields: Fields) -> None:
        *lines, rest = _LINE_END.split(data)
        for line in lines:
            self._count_objects(line, fields)
        self._line = self._count_objects(rest, fields)[:MAX_LINE]

    def _count_objects(self, line: bytes, fields: Fields) -> bytes:
        """Returns what is left of the line. Datagrams often have no line end between them."""
        text, end = line.decode("latin-1"), 0
        while (start := text.find("{", end)) >= 0:
            try:
                reply, end = json.JSONDecoder().raw_decode(text, start)
            except (ValueError, RecursionError):
                return line[start:]
            self.acks += all(
                key in reply and _as_text(reply[key]) == _as_text(value)
                for key, value in fields.items()
            )
        return b""


def _as_text(value: object) -> str:
    """A bench file's values are text, so `ok: true` must match JSON's true."""
    return value if isinstance(value, str) else json.dumps(value)
