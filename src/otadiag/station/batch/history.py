"""What a batch's tests add up to: the yield, where faults recur, and what a repair changed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from otadiag.errors import ExitCode
from otadiag.model.panel import Element
from otadiag.model.result import FaultKind, Verdict
from otadiag.report.summary import Summary

_WORST_FIRST = (ExitCode.BUG, ExitCode.BENCH, ExitCode.USAGE, ExitCode.DEFECTIVE)


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One test of one unit. `name` is that of its files."""

    number: int
    name: str
    serial: str
    time: str
    verdict: Verdict | None
    exit_code: ExitCode
    message: str
    defective: frozenset[Element]
    faults: Mapping[Element, FaultKind]
    suspects: frozenset[Element]
    weak: frozenset[Element]
    hints: tuple[str, ...]
    method: str
    slots: int
    simulated: bool
    size: tuple[int, int] | None
    """(columns, rows), unless the bench never opened."""

    @classmethod
    def of(cls, number: int, name: str, summary: Summary) -> Self:
        def elements(key: str) -> frozenset[Element]:
            return frozenset((int(column), int(row)) for column, row in summary[key])

        panel = summary["panel"]
        return cls(
            number=number,
            name=name,
            serial=summary["dut"] or "",
            time=summary["time"],
            verdict=summary["verdict"] and Verdict(summary["verdict"]),
            exit_code=ExitCode(summary["exit_code"]),
            message=summary["error"] or summary["reason"] or "",
            defective=elements("defective"),
            faults=_faults(summary),
            suspects=elements("suspects"),
            weak=elements("weak"),
            hints=tuple(summary["hints"]),
            method=summary["method"] or "",
            slots=summary["slots"],
            simulated=summary["simulated"],
            size=panel and (panel["columns"], panel["rows"]),
        )

    @property
    def decided(self) -> bool:
        return self.verdict in (Verdict.HEALTHY, Verdict.DEFECTIVE)


def _faults(summary: Summary) -> dict[Element, FaultKind]:
    """A summary of format 1 has no `faults`, and knows only two kinds."""
    listed = [
        *((element, FaultKind.STUCK) for element in summary["defective"]),
        *((lost["element"], FaultKind.LOST_BIT) for lost in summary["lost_bits"]),
        *((fault["element"], fault["kind"]) for fault in summary.get("faults", ())),
    ]
    return {(int(column), int(row)): FaultKind(kind) for (column, row), kind in listed}


@dataclass(frozen=True)
class Retest:
    earlier: Entry
    repaired: frozenset[Element]
    remaining: frozenset[Element]
    new: frozenset[Element]


def retest(entries: Sequence[Entry], entry: Entry) -> Retest | None:
    """What changed since the unit was last found healthy or defective, if it was."""
    earlier = [
        other
        for other in entries
        if other.serial == entry.serial and other.number < entry.number and other.decided
    ]
    if not earlier or not entry.decided:
        return None
    before, now = earlier[-1].defective, entry.defective
    return Retest(earlier[-1], before - now - entry.suspects, before & now, now - before)


@dataclass(frozen=True)
class Tally:
    """Units by serial number. A run with no verdict says nothing about its unit."""

    first: dict[str, Entry]
    latest: dict[str, Entry]
    unjudged: dict[str, Entry]
    """Units that never got a verdict, with their last attempt."""
    recurrence: Counter[Element]
    """In how many units each element was ever found defective."""

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> Self:
        judged = [entry for entry in entries if entry.verdict]
        latest = {entry.serial: entry for entry in judged}
        faults = {(entry.serial, element) for entry in judged for element in entry.defective}
        return cls(
            first={entry.serial: entry for entry in reversed(judged)},
            latest=latest,
            unjudged={entry.serial: entry for entry in entries if entry.serial not in latest},
            recurrence=Counter(element for _, element in sorted(faults)),
        )

    def units(self, verdict: Verdict) -> list[str]:
        return [serial for serial, entry in self.latest.items() if entry.verdict == verdict]

    @property
    def passed_first_time(self) -> int:
        return sum(entry.verdict == Verdict.HEALTHY for entry in self.first.values())

    @property
    def exit_code(self) -> ExitCode:
        """Healthy only if there are units, and every one is."""
        codes = {entry.exit_code for entry in (self.latest | self.unjudged).values()}
        if codes == {ExitCode.HEALTHY}:
            return ExitCode.HEALTHY
        return next((code for code in _WORST_FIRST if code in codes), ExitCode.INCONCLUSIVE)
