"""The batch's CSV. It is only appended to, in whatever form a spreadsheet last saved it."""

import csv
import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from otadiag.errors import UsageError
from otadiag.model.panel import Element
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.text import printable, serial_text, spelt_out
from otadiag.report.findings import check_line
from otadiag.report.hints import places
from otadiag.report.kinds import by_kind
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.history import retest
from otadiag.storage.files import read_limited, write_atomically
from otadiag.storage.importers.text import encoding_of, separator_of

UNITS = "units"
VOID, UNVOID = ".void", ".unvoid"  # the suffixes of the files that void a test, and undo that
COLUMNS = (
    *("test", "time", "serial", "verdict", "defective", "suspects", "weak", "elements", "hints"),
    *("repaired", "new", "method", "slots", "simulated", "exit_code", "message"),
    *("faults", "accepted", "limits", "gain_loss", "board", "meta", "record"),
)
KEY = "record"  # the one column that no spreadsheet rewrites, and no two tests share
LONGEST_CELL = 4000  # Excel holds 32,767 characters

_CODE_PAGE = "mbcs" if sys.platform == "win32" else "cp1252"  # the one that Excel saves in
# With the separators beside it, since a lab's own headings may hold others.
_KEYS_HEADING = re.compile(rf'(?im)^(?=.*[,;\t]).*?((?:^|[,;\t]) *"?{KEY}"? *(?:[,;\t]|\r?$))')
_FORMULA_START = "=+\\-@＝＋－＠"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_NOT_READ_AS_TEXT = re.compile(
    rf"[{_FORMULA_START}'#].*|true|false|(?=.*\d)(?:[\d\s.,:/%$€£()+\-e]|[ap]m|{_MONTH})+", re.I
)
_SMALL_NUMBER = re.compile(r"[1-9][0-9]{0,10}")  # which is saved again as it was
# Where the list separator is a semicolon, Excel starts a new cell there.
_FORMULA_AFTER_SEMICOLON = re.compile(rf';(?=[\s"]*[{_FORMULA_START}])')


def as_text(text: str) -> str:
    """Printable text that a spreadsheet will neither run nor turn into a number or a date."""
    text = _FORMULA_AFTER_SEMICOLON.sub(lambda match: spelt_out(match[0]), text)
    needs_guard = _NOT_READ_AS_TEXT.fullmatch(text.lstrip()) and not _SMALL_NUMBER.fullmatch(text)
    return f"'{text}" if needs_guard else text


@dataclass(frozen=True)
class _Saved:
    """The file as it stands."""

    text: str
    encoding: str | None
    """None if it can't be appended to, as UTF-16 of the other byte order."""
    delimiter: str
    header: list[str]
    files: set[str]
    """The names of those in the key column."""


def nth(suffix: str, count: int) -> str:
    """That of a test's first, second or later mark of a kind."""
    return suffix if count == 1 else f".{count}{suffix}"


def listed(path: Path) -> set[str]:
    """The names of the tests that have a row, as far as the file can be read."""
    with suppress(UsageError):
        return {file.partition(".")[0] for file in _read(path).files}
    return set()


def catch_up(path: Path, entries: Sequence[Entry]) -> None:
    """Append a row for each test and mark that has none. Others' columns and edits stay."""
    if not path.exists() or path.stat().st_size == 0:
        write_atomically(path, f"{','.join(COLUMNS)}\r\n".encode("utf-8-sig"))
    saved = _read(path)
    missing = [entry for entry in entries if f"{entry.name}.jsonl" not in saved.files]
    marks = [(e, mark) for e in entries for mark in _marks(e) if e.name + mark not in saved.files]
    if not missing and not marks:
        return
    by_serial: dict[str, list[Entry]] = {}
    for entry in entries:
        by_serial.setdefault(entry.serial, []).append(entry)
    added = io.StringIO()
    if not saved.text.endswith(("\n", "\r")):  # a row was torn, perhaps inside its quotes
        added.write('"' * (saved.text.count('"') % 2) + "\r\n")
    writer = csv.writer(added, delimiter=saved.delimiter)
    for cells in [
        *(_cells(by_serial[entry.serial], entry) for entry in missing),
        *(_mark_cells(by_serial[entry.serial], entry, mark) for entry, mark in marks),
    ]:
        writer.writerow([cells.get(column, "") for column in saved.header])
    if not saved.encoding or (saved.encoding == "ascii" and not added.getvalue().isascii()):
        # Excel reads UTF-8 as such only with the mark.
        write_atomically(path, (saved.text + added.getvalue()).encode("utf-8-sig"))
        return
    try:
        with path.open("a", encoding=saved.encoding, errors="backslashreplace", newline="") as file:
            file.write(added.getvalue())
    except OSError as error:
        raise UsageError(
            f"Can't add to {path}: {error.strerror}. Close it if it is open in a spreadsheet."
        ) from error


def _read(path: Path) -> _Saved:
    data = read_limited(path, "CSV", MAX_DATA_FILE_BYTES)
    encoding = encoding_of(data).replace("cp1252", _CODE_PAGE)
    text = data.decode(encoding, "replace")
    if headings := _KEYS_HEADING.search(text):
        delimiter = separator_of(headings[1])
        rows = csv.reader(io.StringIO(text[headings.start() :], newline=""), delimiter=delimiter)
        with suppress(csv.Error, ValueError):
            header = [cell.strip().lower() for cell in next(rows)]
            at = header.index(KEY)
            names = (row[at].rpartition("/")[2] for row in rows if len(row) > at)
            files = {name for name in names if name.endswith((".jsonl", VOID, UNVOID))}
            is_native = data.startswith("".encode(encoding))
            return _Saved(text, encoding if is_native else None, delimiter, header, files)
    raise UsageError(f"{path} has no column called {KEY}. Rename the file, and a new one is made.")


def _cells(entries: Sequence[Entry], entry: Entry) -> dict[str, object]:
    change = retest(entries, entry)
    counts = {"defective": entry.defective, "suspects": entry.suspects, "weak": entry.weak}
    return {
        "test": entry.number,
        "time": _prose([entry.time]),
        "serial": as_text(serial_text(entry.serial)),
        "verdict": entry.verdict or "none",
        **{name: len(elements) if entry.verdict else "" for name, elements in counts.items()},
        "elements": _places(entry.defective),
        "faults": _prose(
            f"{kind}: {place}" for kind, at in by_kind(entry.faults).items() for place in places(at)
        ),
        "hints": _prose(entry.hints),
        "repaired": _places(change.repaired if change else ()),
        "new": _places(change.new if change else ()),
        "method": _prose([entry.method]),
        "slots": entry.slots,
        "simulated": "yes" if entry.simulated else "no",
        "exit_code": int(entry.exit_code),
        "message": _prose([entry.message]),
        "accepted": {True: "yes", False: "no", None: ""}[entry.accepted],
        "limits": _prose(map(check_line, entry.checks)),
        "gain_loss": "" if entry.gain_loss_db is None else _prose([f"{entry.gain_loss_db:.2f} dB"]),
        "board": as_text(serial_text(entry.board)),
        "meta": _prose(f"{key}: {value}" for key, value in entry.meta.items()),
        KEY: f"{UNITS}/{entry.name}.jsonl",
    }


def _marks(entry: Entry) -> Iterator[str]:
    """The suffix of each void and each undoing, in order."""
    for step in range(2 * entry.unvoided + entry.void):
        yield nth((VOID, UNVOID)[step % 2], step // 2 + 1)


def _mark_cells(entries: Sequence[Entry], entry: Entry, mark: str) -> dict[str, object]:
    is_void = mark.endswith(VOID)
    state = "is void, and counts in no yield" if is_void else "counts again"
    message = f"Test {entry.number} {state}."
    later = next(
        (other for other in entries if other.number > entry.number and other.decided), None
    )
    if later:  # its row is not rewritten
        message += f" Take `repaired` and `new` of test {later.number} from its report."
    return {
        "test": entry.number,
        "serial": as_text(serial_text(entry.serial)),
        "verdict": "void" if is_void else "unvoid",
        "message": message,
        KEY: f"{UNITS}/{entry.name}{mark}",
    }


def _places(elements: Iterable[Element]) -> str:
    return _prose(places(elements))


def _prose(parts: Iterable[str]) -> str:
    text = printable(" | ".join(parts).replace("\n", " "))
    return as_text(text if len(text) <= LONGEST_CELL else f"{text[:LONGEST_CELL]}...")
