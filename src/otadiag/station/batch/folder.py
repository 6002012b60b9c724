"""A batch's folder. Each test's files are all its state, so a restart loses nothing."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import structlog
from filelock import FileLock, Timeout

from otadiag.errors import BenchError, ConfigError, UsageError
from otadiag.model.panel import Panel
from otadiag.model.run import Run
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.text import file_stem
from otadiag.report.summary import summarise, to_json
from otadiag.station.batch import sheet
from otadiag.station.batch.history import Entry
from otadiag.storage.files import read_limited, write_atomically
from otadiag.storage.record import read_record

_NUMBERED = re.compile(r"([0-9]{4,9})(-[A-Za-z0-9_-]*)?")


class BatchFolder:
    """`units.csv`, and in `units/` each test's record, report and summary."""

    def __init__(self, path: Path) -> None:
        self.path, self.units, self.csv = path, path / sheet.UNITS, path / "units.csv"
        self.entries: list[Entry] = []
        self._last_number = 0

    def load(self) -> None:
        tested = sorted({file.stem for file in self.units.iterdir()} | sheet.listed(self.csv))
        for name in tested:
            if _NUMBERED.fullmatch(name):
                self._last_number = max(self._last_number, _number(name))
                if entry := self._read(name):
                    self.entries.append(entry)
        self.entries.sort(key=lambda entry: entry.number)

    def check_fits(self, panel: Panel, simulated: bool) -> None:
        """Refuse to mix designs, or simulated units with real ones, in one yield."""
        kind = (panel.columns, panel.rows), simulated
        for entry in self.entries:
            if entry.size and (entry.size, entry.simulated) != kind:
                raise UsageError(
                    f"{self.path} holds a batch of {'simulated' if entry.simulated else 'real'} "
                    f"{entry.size[0]}x{entry.size[1]} units, which this bench's are not. "
                    "Give --out another folder."
                )

    def new_record_path(self, serial: str) -> Path:
        self._last_number += 1
        return self.units / f"{file_stem(f'{self._last_number:04}', serial)}.jsonl"

    def add(self, run: Run, record: Path) -> Entry:
        summary = summarise(run, record)
        entry = Entry.of(_number(record.stem), record.stem, summary)
        self.entries.append(entry)
        with suppress(UsageError):  # the next start works it out from the record
            write_atomically(record.with_suffix(".json"), to_json(summary).encode())
        return entry

    def update_csv(self) -> None:
        """Rows that can't be written now go in at the next call, or the next start."""
        try:
            sheet.catch_up(self.csv, self.entries)
        except UsageError as error:
            structlog.get_logger().warning(f"{error} No result is lost: its rows will follow.")

    def _read(self, name: str) -> Entry | None:
        summary, record = self.units / f"{name}.json", self.units / f"{name}.jsonl"
        with suppress(ValueError, KeyError, TypeError):
            text = read_limited(summary, "summary", MAX_DATA_FILE_BYTES)
            return Entry.of(_number(name), name, json.loads(text))
        try:
            return Entry.of(_number(name), name, summarise(read_record(record), record))
        except ConfigError as error:
            structlog.get_logger().warning(f"Test {name} is left out of the yield. {error}")
            return None


@contextmanager
def open_folder(path: Path) -> Iterator[BatchFolder]:
    """The batch so far, for this process alone."""
    folder = BatchFolder(path)
    lock = FileLock(folder.units / ".lock")
    try:
        folder.units.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout as error:
        raise BenchError(
            f"Another otadiag is running the batch in {path}. Give --out another folder."
        ) from error
    except OSError as error:
        raise UsageError(
            f"Can't keep a batch in {path}: {error.strerror}. Give --out a folder you can write to."
        ) from error
    try:
        folder.load()
        yield folder
    finally:
        lock.release()


def _number(name: str) -> int:
    return int(name.partition("-")[0])
