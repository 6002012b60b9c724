"""One or more batches as a lot: the object that `otadiag report --json` prints."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path

from otadiag.errors import UsageError
from otadiag.model.panel import Element
from otadiag.model.version import __version__
from otadiag.report.summary import Summary
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.folder import BatchFolder
from otadiag.station.batch.history import Tally

FORMAT = 1
_PERIODS = (  # by how long the lot took
    (timedelta(days=2), "%Y-%m-%d %H:00"),
    (timedelta(days=90), "%Y-%m-%d"),
    (timedelta.max, "%Y-%m"),
)

Test = tuple[BatchFolder, Entry]


def read_lot(paths: Iterable[Path]) -> list[Test]:
    """In order of time. No folder is locked or changed, so a batch may be running in it."""
    folders = [BatchFolder(path) for path in {path.resolve(): path for path in paths}.values()]
    for folder in folders:
        folder.load()
    each = ([(folder, entry) for entry in folder.entries] for folder in folders)
    tests = list(heapq.merge(*each, key=lambda test: _time(test[1])))
    kinds = {(entry.size, entry.simulated): folder for folder, entry in tests if entry.size}
    if len(kinds) > 1:
        held = " and ".join(
            f"{folder.path} holds {'simulated' if simulated else 'real'} {columns}x{rows} units"
            for ((columns, rows), simulated), folder in kinds.items()
        )
        raise UsageError(f"{held}, which can't share a yield. Report on them one at a time.")
    return tests


def _panel(size: tuple[int, int], unpopulated: frozenset[Element]) -> Summary:
    gaps = {"unpopulated": sorted(map(list, unpopulated))} if unpopulated else {}
    return {"columns": size[0], "rows": size[1], **gaps}


def overview(entries: Sequence[Entry]) -> Summary:
    """The yields and the failure map."""
    tally = Tally.of(entries)
    panels = (_panel(entry.size, entry.unpopulated) for entry in entries if entry.size)
    return {
        "exit_code": int(tally.exit_code),
        "simulated": any(entry.simulated for entry in entries),
        "panel": next(panels, None),
        "units": len(tally.latest) + len(tally.unjudged),
        "tests": len(entries),
        "voided": sum(entry.void for entry in entries),
        "failed": len(tally.units(False)),
        "undecided": len(tally.units(None)),
        "no_verdict": len(tally.unjudged),
        "golden": list(tally.golden),
        **_yields(tally, list(tally.latest)),
        "failure_map": [
            {"element": list(element), "units": units}
            for element, units in tally.recurrence.most_common()
        ],
    }


def summarise_lot(tests: Sequence[Test], checks: Sequence[Summary] = ()) -> Summary:
    entries = [entry for _, entry in tests]
    tally = Tally.of(entries)
    judged = [entry for entry in entries if entry.judged and entry.serial in tally.latest]
    kinds = {(entry.serial, str(kind)) for entry in judged for kind in entry.faults.values()}
    parts = {(entry.serial, part) for entry in judged for part in entry.shared_parts}
    standing = {id(entry) for entry in tally.standing}
    return {
        "format": FORMAT,
        "version": __version__,
        "error": tally.error,
        **overview(entries),
        "over_time": _over_time(tally),
        "by_kind": _pareto("kind", kinds),
        "by_part": _pareto("part", parts),
        "meta": _distinct(entry.meta for entry in entries),
        "bench": _distinct(entry.bench for entry in entries),
        "bench_checks": list(checks),
        "results": [_result(folder, entry, id(entry) in standing) for folder, entry in tests],
    }


def _yields(tally: Tally, serials: Sequence[str]) -> Summary:
    passed = sum(bool(tally.latest[serial].accepted) for serial in serials)
    at_once = sum(bool(tally.first[serial].accepted) for serial in serials)
    return {
        "judged": len(serials),
        "passed": passed,
        "passed_first_time": at_once,
        "yield": passed / len(serials) if serials else None,
        "first_pass_yield": at_once / len(serials) if serials else None,
    }


def _over_time(tally: Tally) -> list[Summary]:
    """A unit belongs to the period of its first verdict, in this computer's time zone."""
    times = {serial: _time(entry) for serial, entry in tally.first.items()}
    if not times:
        return []
    span = max(times.values()) - min(times.values())
    form = next(form for longest, form in _PERIODS if span <= longest)
    periods: dict[str, list[str]] = {}
    for serial, time in times.items():
        periods.setdefault(time.strftime(form), []).append(serial)
    return [{"period": name, **_yields(tally, units)} for name, units in sorted(periods.items())]


def _pareto(key: str, found: set[tuple[str, str]]) -> list[Summary]:
    """`found` pairs each unit with what it ever had."""
    counts = Counter(sorted(what for _, what in found))
    return [{key: what, "units": units} for what, units in counts.most_common()]


def _distinct(facts: Iterable[Mapping[str, str]]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for key, value in dict.fromkeys(pair for some in facts for pair in some.items()):
        values.setdefault(key, []).append(value)
    return values


def _result(folder: BatchFolder, entry: Entry, stands: bool) -> Summary:
    return {
        "test": entry.number,
        "dut": entry.serial,
        "time": entry.time,
        "headline": entry.word,
        "verdict": entry.verdict,
        "accepted": entry.accepted,
        "exit_code": int(entry.exit_code),
        "stands": stands,
        "void": entry.void,
        "defective": [list(element) for element in sorted(entry.defective)],
        "checks": [asdict(check) | {"met": check.met} for check in entry.checks],
        "gain_loss_db": entry.gain_loss_db,
        "message": entry.message,
        "hints": list(entry.hints),
        "seconds": entry.seconds,
        "board": entry.board or None,
        "meta": dict(entry.meta),
        "repeat": entry.repeat,
        "record": str(folder.file(entry, ".jsonl")),
    }


def _time(entry: Entry) -> datetime:
    return datetime.fromisoformat(entry.time).astimezone()
