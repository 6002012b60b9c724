"""A record's slots, left on disk: those of a large panel would fill the memory."""

import io
import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os.path import isfile
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self, overload

from otadiag.errors import ConfigError
from otadiag.events import Slot, Started
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.storage.event_lines import decode_event
from otadiag.storage.files import AnyPath, read_limited, unreadable


class Line(NamedTuple):
    offset: int
    length: int
    checksum: int

    @classmethod
    def of(cls, offset: int, text: bytes) -> Self:
        return cls(offset, len(text), zlib.crc32(text))


class RecordFile:
    """Open only while it is read, so that Windows lets it be moved."""

    def __init__(self, path: AnyPath) -> None:
        self.name, self._path = path, Path(path).absolute()
        can_reopen = isfile(path)  # noqa: PTH113
        self._piped = None if can_reopen else read_limited(path, "record", MAX_DATA_FILE_BYTES)

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        try:
            with self._path.open("rb") if self._piped is None else io.BytesIO(self._piped) as file:
                yield file
        except OSError as error:
            raise unreadable(self.name, "record", error) from error


class RecordedSlots(Sequence[Slot]):
    def __init__(self, source: RecordFile, started: Started, lines: list[Line]) -> None:
        self._source, self._started, self._lines = source, started, lines

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, index: int) -> Slot: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Slot]: ...

    def __getitem__(self, index: int | slice) -> Slot | Sequence[Slot]:
        if isinstance(index, slice):
            return RecordedSlots(self._source, self._started, self._lines[index])
        with self._source.opened() as file:
            return self._decoded(file, self._lines[index])

    def __iter__(self) -> Iterator[Slot]:
        with self._source.opened() as file:
            for line in self._lines:
                yield self._decoded(file, line)

    def _decoded(self, file: BinaryIO, line: Line) -> Slot:
        file.seek(line.offset)
        text = file.read(line.length)
        if Line.of(line.offset, text) != line:
            raise ConfigError(f"The record {self._source.name} changed while in use. Try again.")
        slot = decode_event(json.loads(text), self._started)
        assert isinstance(slot, Slot)
        return slot
