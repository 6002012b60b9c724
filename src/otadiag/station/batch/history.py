"""What a batch's tests add up to: the yield, where faults recur, and what a repair changed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from otadiag.errors import ExitCode
from otadiag.model.panel import Element
from otadiag.model.text import counted, percent, serial_text
from otadiag.report.findings import Section
from otadiag.report.hints import places
from otadiag.station.batch.entry import Entry

_WORST_FIRST = (ExitCode.BUG, ExitCode.BENCH, ExitCode.USAGE, ExitCode.DEFECTIVE)


@dataclass(frozen=True)
class Retest:
    earlier: Entry
    repaired: frozenset[Element]
    remaining: frozenset[Element]
    new: frozenset[Element]


def retest(entries: Sequence[Entry], entry: Entry) -> Retest | None:
    """What changed since the unit was last found healthy or defective, if it was.

    Another board under the same name is no repair.
    """
    earlier = [
        other
        for other in entries
        if other.serial == entry.serial
        and other.number < entry.number
        and other.decided
        and not other.is_another_board(entry.board)
    ]
    if not earlier or not entry.decided:
        return None
    before, now = earlier[-1].defective, entry.defective
    return Retest(earlier[-1], before - now - entry.suspects, before & now, now - before)


def history_sections(entries: Sequence[Entry], entry: Entry) -> list[Section]:
    """What the batch has to add to a test's own report."""
    sections = _retest_sections(change) if (change := retest(entries, entry)) else []
    if entry.void:
        sections.insert(0, Section("Void", [f"Test {entry.number} counts in no yield."]))
    if entry.repeat:
        sections.append(Section("To test this simulated unit alone", [entry.repeat]))
    return sections


def _retest_sections(change: Retest) -> list[Section]:
    since = f"since test {change.earlier.number}"
    sections = [
        Section(f"{title} {since} ({len(elements):,})", places(elements))
        for title, elements in (
            ("Repaired", change.repaired),
            ("Still defective", change.remaining),
            ("New", change.new),
        )
        if elements
    ]
    return sections or [Section("Retest", [f"no change {since}"])]


def retest_notice(entries: Sequence[Entry], serial: str) -> str | None:
    last = next((e for e in reversed(entries) if e.serial == serial and e.judged), None)
    if last is None:
        return None
    return f"Retest of {serial_text(serial)}, which was {last.word} in test {last.number}."


def matching(entries: Sequence[Entry], text: str) -> list[Entry]:
    """The tests whose serial number holds the text, in any case. Latest first, and exact before."""
    wanted = text.casefold()
    found = [entry for entry in reversed(entries) if wanted in entry.serial.casefold()]
    return sorted(found, key=lambda entry: entry.serial.casefold() != wanted)


def board_conflict(entries: Sequence[Entry], serial: str, board: str) -> str | None:
    """Why a board that tells this serial number of its own may not be the unit named."""
    judged = [entry for entry in reversed(entries) if entry.judged]
    same_board = next((entry for entry in judged if board and entry.board == board), None)
    if same_board and same_board.serial != serial:
        return (
            f"The mounted board, number {serial_text(board)}, was unit "
            f"{serial_text(same_board.serial)} in test {same_board.number}."
        )
    same_name = next((entry for entry in judged if entry.serial == serial), None)
    if same_name and same_name.is_another_board(board):
        return (
            f"Unit {serial_text(serial)} was board number {serial_text(same_name.board)} in test "
            f"{same_name.number}, but board {serial_text(board)} is mounted."
        )
    return None


@dataclass(frozen=True)
class Tally:
    """Units by serial number. A run with no verdict says nothing about its unit."""

    first: dict[str, Entry]
    latest: dict[str, Entry]
    unjudged: dict[str, Entry]
    """Units that never got a verdict, or whose last one is lost, with their last attempt."""
    golden: dict[str, Entry]
    """Units that a calibration was made on, with the test that stands. They are in no yield."""
    recurrence: Counter[Element]
    """In how many units each element was ever found defective."""

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> Self:
        named = {serial for entry in entries for serial in entry.golden}
        kept = [entry for entry in entries if not entry.void]
        told = [entry for entry in kept if entry.judged or entry.lost]
        standing = {e.serial: e for e in kept} | {e.serial: e for e in told}
        in_yield = {serial for serial, entry in standing.items() if entry.judged} - named
        judged = [entry for entry in kept if entry.judged and entry.serial in in_yield]
        faults = {(entry.serial, element) for entry in judged for element in entry.defective}
        return cls(
            first={entry.serial: entry for entry in reversed(judged)},
            latest={entry.serial: entry for entry in judged},
            unjudged={s: e for s, e in standing.items() if not e.judged and s not in named},
            golden={serial: entry for serial, entry in standing.items() if serial in named},
            recurrence=Counter(element for _, element in sorted(faults)),
        )

    @property
    def standing(self) -> list[Entry]:
        """The test that speaks for each unit."""
        return [*(self.latest | self.unjudged | self.golden).values()]

    @property
    def error(self) -> str | None:
        return " ".join(entry.message for entry in self.standing if entry.lost) or None

    def units(self, accepted: bool | None) -> list[str]:
        return [serial for serial, entry in self.latest.items() if entry.accepted is accepted]

    @property
    def passed_first_time(self) -> int:
        return sum(bool(entry.accepted) for entry in self.first.values())

    @property
    def count(self) -> str:
        judged, passed = len(self.latest), len(self.units(True))
        share = f", yield {percent(passed / judged)}" if judged else ""
        return f"{counted(judged, 'unit')}: {passed} passed, {len(self.units(False))} failed{share}"

    @property
    def exit_code(self) -> ExitCode:
        """0 only if there are units, and every one has passed, golden ones too."""
        codes = {entry.exit_code for entry in self.standing}
        if codes == {ExitCode.HEALTHY}:
            return ExitCode.HEALTHY
        return next((code for code in _WORST_FIRST if code in codes), ExitCode.INCONCLUSIVE)
