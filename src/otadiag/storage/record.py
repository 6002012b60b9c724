"""A run on disk, as JSON Lines. Each event is written as it happens, so a crash loses none."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from otadiag.errors import BenchError, ConfigError, UsageError, explain
from otadiag.events import Ended, Event, Listener, Retry, Run, Slot, Started
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.storage.event_lines import decode_event, decode_started, encode_event
from otadiag.storage.files import AnyPath
from otadiag.storage.recorded_slots import Line, RecordedSlots, RecordFile
from otadiag.storage.values import MALFORMED, Json, decoding

MAX_LINE_BYTES = 2**26
MAX_FIRST_LINE_BYTES = MAX_LINE_BYTES + MAX_DATA_FILE_BYTES * 4 // 3  # a calibration, in base64
_PADDING = b"\0 \r\n"  # what a power cut or an editor leaves at the end


@contextmanager
def recording(path: AnyPath | None) -> Iterator[Listener]:
    """A listener that appends to a new file, or does nothing if there is no path."""
    if path is None:
        yield lambda event: None
        return
    try:
        with suppress(FileExistsError):  # a file in the way is reported by open()
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        file = Path(path).open("xb", buffering=0)  # noqa: SIM115
    except FileExistsError as error:
        raise UsageError(
            f"{path} exists, and a record is never overwritten. Choose another name."
        ) from error
    except OSError as error:
        raise UsageError(
            f"Can't write the record {path}: {error.strerror}. Choose another place."
        ) from error

    def append(event: Event) -> None:
        if file.closed:
            return
        line = json.dumps(encode_event(event), separators=(",", ":")).encode() + b"\n"
        try:
            while line:
                line = line[file.write(line) :]
        except OSError as error:
            file.close()  # a line written after a torn one would spoil both
            raise BenchError(
                f"Can't go on writing the record {path}: {error.strerror}. The slots so far are "
                "kept. Free some space and run again."
            ) from error

    with file:
        yield append
        with suppress(OSError, ValueError):
            os.fsync(file.fileno())


def record_failure(path: AnyPath | None, started: Started, error: BaseException) -> Run:
    """The record of a run that failed before its first slot."""
    exit_code, message = explain(error)
    events = started, Ended(exit_code=exit_code, error=message)
    with recording(path) as append:
        for event in events:
            append(event)
    return Run.of(events)


def read_record(path: AnyPath) -> Run:
    """All that a record holds, even if it was cut off in mid-line. The slots stay on disk."""
    source = RecordFile(path)
    slots: list[Line] = []
    retries: list[Retry] = []
    ended = None
    with source.opened() as file:
        started = _read_started(file, path)
        for line, event in _later_events(file, started, path):
            if isinstance(event, Slot):
                slots.append(line)
            elif isinstance(event, Retry):
                retries.append(event)
            elif isinstance(event, Ended):
                ended = ended or event
    # In a run that reached a verdict, each read became a slot or a retry.
    if ended and ended.result and len(slots) + len(retries) < ended.slots:
        raise ConfigError(f"Slots are missing from the record {path}. Use the unedited file.")
    return Run(started, RecordedSlots(source, started, slots), tuple(retries), ended)


def read_instruments(path: AnyPath) -> Json:
    """As the first line has them, without the cost of the rest. Empty if it can't be read."""
    with suppress(OSError, *MALFORMED), Path(path).open("rb") as file:
        return dict(json.loads(file.readline(MAX_LINE_BYTES))["instruments"])
    return {}


def _read_started(file: BinaryIO, path: AnyPath) -> Started:
    complaint = f"{path} is not an otadiag record, or its first line is damaged."
    with decoding(f"{complaint} Records are the .jsonl files in runs/."):
        line = file.readline(MAX_LINE_BYTES)
        if not line.endswith(b"\n") and b'"started"' in line:
            line += file.readline(MAX_FIRST_LINE_BYTES - len(line))
        return decode_started(json.loads(line.rstrip(_PADDING)), str(path))


def _later_events(file: BinaryIO, started: Started, path: AnyPath) -> Iterator[tuple[Line, Event]]:
    for number in count(2):
        offset, line = file.tell(), file.readline(MAX_LINE_BYTES).rstrip(_PADDING)
        try:
            event = decode_event(json.loads(line), started)
        except MALFORMED as error:
            if any(rest.strip(_PADDING) for rest in iter(lambda: file.read(MAX_LINE_BYTES), b"")):
                raise ConfigError(
                    f"Line {number} of the record {path} is damaged. To see what came before it, "
                    "replay a copy that ends there."
                ) from error
            return
        yield Line.of(offset, line), event
