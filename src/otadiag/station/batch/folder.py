"""A batch's folder. Each test's files are all its state, so a restart loses nothing."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from otadiag.errors import BenchError, ConfigError, ExitCode, UsageError, warn
from otadiag.events import Run
from otadiag.model.panel import Panel
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.text import file_stem
from otadiag.report.summary import no_verdict, summarise, to_json
from otadiag.station.batch import sheet
from otadiag.station.batch.entry import Entry
from otadiag.storage.files import read_limited, write_atomically
from otadiag.storage.record import read_instruments, read_record
from otadiag.storage.values import MALFORMED

GOLDEN = ".golden"  # the suffix of the file that marks a test's unit as a golden one
_NUMBERED = re.compile(r"([0-9]{4,9})(-[A-Za-z0-9_-]*)?")


class BatchFolder:
    """`units.csv`, and in `units/` each test's record, report and summary."""

    def __init__(self, path: Path) -> None:
        self.path, self.units, self.csv = path, path / sheet.UNITS, path / "units.csv"
        self.entries: list[Entry] = []
        self.changes = 0
        self._last_number = 0

    def load(self, label: str | None = None) -> None:
        """It only reads. `label` keeps to the tests whose file names have that after the number."""
        try:
            files = set(os.listdir(self.units))  # noqa: PTH208
        except OSError as error:
            raise UsageError(
                f"Can't read {self.units}: {error.strerror}. Give a folder that `otadiag batch` "
                "or `otadiag serve` has filled."
            ) from error
        undone = Counter(file.partition(".")[0] for file in files if file.endswith(sheet.UNVOID))
        for name in sorted({file.partition(".")[0] for file in files} | sheet.listed(self.csv)):
            if _NUMBERED.fullmatch(name) and label in (None, _label(name)):
                self._last_number = max(self._last_number, _number(name))
                entry = self._read(name)
                if name + sheet.VOID in files or name in undone:
                    entry = replace(entry, void=name + sheet.VOID in files, unvoided=undone[name])
                self.entries.append(_golden(entry) if name + GOLDEN in files else entry)
        self.entries.sort(key=lambda entry: entry.number)
        for at in reversed(range(len(self.entries) - 1)):
            if self.entries[at].lost:
                self.entries[at] = replace(self.entries[at], time=self.entries[at + 1].time)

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

    def file(self, entry: Entry, suffix: str) -> Path:
        return self.units / f"{entry.name}{suffix}"

    def find(self, number: int | None) -> Entry:
        """The test of that number, or else the last."""
        for entry in reversed(self.entries):
            if number in (None, entry.number):
                return entry
        which = "yet" if number is None else number
        raise UsageError(f"This batch has no test {which}.")

    def next_record_path(self, serial: str) -> Path:
        return self.units / f"{file_stem(f'{self._last_number + 1:04}', serial)}.jsonl"

    def add(self, run: Run, record: Path, repeat: str | None = None) -> Entry:
        self._last_number = _number(record.stem)
        summary = summarise(run, record) | {"repeat": repeat}
        entry = Entry.of(self._last_number, record.stem, summary)
        self.entries.append(entry)
        self.changes += 1
        with suppress(UsageError):  # the next start works it out from the record
            write_atomically(record.with_suffix(".json"), to_json(summary).encode())
        return entry

    def void(self, entry: Entry, meta: Mapping[str, str]) -> None:
        self._mark(entry, sheet.VOID, meta)
        self._change(entry, replace(entry, void=True))

    def unvoid(self, entry: Entry, meta: Mapping[str, str]) -> None:
        """The void's mark lives on in the new one."""
        void = self.file(entry, sheet.VOID)
        earlier = read_limited(void, "mark", MAX_DATA_FILE_BYTES)
        self._mark(entry, sheet.nth(sheet.UNVOID, entry.unvoided + 1), meta, earlier + b"\n")
        try:
            void.unlink()
        except OSError as error:
            raise UsageError(f"Can't remove {void}: {error.strerror}. Close it.") from error
        self._change(entry, replace(entry, void=False, unvoided=entry.unvoided + 1))

    def mark_golden(self, entry: Entry, meta: Mapping[str, str]) -> None:
        self._mark(entry, GOLDEN, meta)
        self._change(entry, _golden(entry))

    def update_csv(self) -> None:
        """Rows that can't be written now go in at the next call, or the next start."""
        try:
            sheet.catch_up(self.csv, self.entries)
        except UsageError as error:
            warn(f"{error} No result is lost: its rows will follow.")

    def _mark(self, entry: Entry, suffix: str, meta: Mapping[str, str], after: bytes = b"") -> None:
        """A file beside the record says when, and under whose name."""
        mark = {"time": datetime.now(UTC).isoformat(timespec="seconds"), "meta": dict(meta)}
        write_atomically(self.file(entry, suffix), after + to_json(mark).encode())

    def _change(self, entry: Entry, changed: Entry) -> None:
        self.entries[self.entries.index(entry)] = changed
        self.changes += 1

    def _read(self, name: str) -> Entry:
        with suppress(*MALFORMED):
            text = read_limited(self.units / f"{name}.json", "summary", MAX_DATA_FILE_BYTES)
            summary = json.loads(text)
            if "instruments" not in summary:  # format 1 has them only in the record
                summary["instruments"] = read_instruments(self.units / f"{name}.jsonl")
            return Entry.of(_number(name), name, summary)
        record = self.units / f"{name}.jsonl"
        with suppress(ConfigError):
            run = read_record(record)
            if run.ended or not record.with_suffix(".json").exists():  # else it lost its end later
                return Entry.of(_number(name), name, summarise(run, record))
        return self._lost(name)

    def _lost(self, name: str) -> Entry:
        """It is dated as late as it can have been, so that no earlier pass stands in its place."""
        number, label = _number(name), _label(name)
        summary = no_verdict(
            ExitCode.USAGE,
            f"The files of test {number} can't be read, so its result is unknown. Restore "
            f"{self.units / name}.jsonl, or void the test.",
        )
        summary["dut"] = label if label and "_" not in label else name  # "_" may be any character
        summary["time"] = datetime.fromtimestamp(int(self.units.stat().st_mtime), UTC).isoformat()
        return replace(Entry.of(number, name, summary), lost=True)


def tests_of_unit(record: Path) -> tuple[list[Entry], Entry] | None:
    """If a record is a batch's: tests that include all of its unit's, and its own."""
    record = record.resolve()
    if record.parent.name != sheet.UNITS or not _NUMBERED.fullmatch(record.stem):
        return None
    folder = BatchFolder(record.parent.parent)
    folder.load(_label(record.stem))
    own = next((entry for entry in folder.entries if entry.name == record.stem), None)
    return (folder.entries, own) if own else None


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


def _golden(entry: Entry) -> Entry:
    return replace(entry, golden=(*entry.golden, entry.serial))


def _number(name: str) -> int:
    return int(name.partition("-")[0])


def _label(name: str) -> str:
    return name.partition("-")[2]
