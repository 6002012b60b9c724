"""Testing unit after unit into a batch's folder."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from os.path import lexists
from pathlib import Path
from secrets import token_hex

from otadiag.errors import BenchError, ConfigError, UsageError, explain, warn
from otadiag.events import Listener, Run
from otadiag.model.calibration import Calibration
from otadiag.model.devices import Bench, Surface, identity_of
from otadiag.model.panel import Element
from otadiag.model.text import printable, serial_text
from otadiag.report.findings import Outcome, Section, outcome_of
from otadiag.report.html import render_html
from otadiag.station.attempt import Declined, Watch, attempt, with_slots
from otadiag.station.batch.checks import keep_check
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.folder import BatchFolder, open_folder
from otadiag.station.batch.history import board_conflict, history_sections
from otadiag.station.batch.repeat import command_for
from otadiag.station.doctor.checkup import Checkup, Step
from otadiag.station.procedure import Procedure
from otadiag.station.setup import Setup
from otadiag.station.station import Station, open_station, simulated_unit_number
from otadiag.storage.calibration_file import CALIBRATION
from otadiag.storage.files import write_atomically
from otadiag.storage.outputs import check_output
from otadiag.storage.record import read_record

OWN_CALIBRATION = "calibration.npz"  # in the folder, if there is no bench file to keep it beside


class WrongSerial(Declined):
    """It does not match the line's pattern."""


class BoardInDoubt(Declined):
    """To go on all the same, test again with `vouched=board`."""

    def __init__(self, conflict: str, serial: str, board: str) -> None:
        super().__init__(f"{conflict} Test it as {serial_text(serial)} all the same?")
        self.board = board


class BoardUnknown(Declined):
    """Only the operator can tell which unit is mounted."""


@dataclass(frozen=True, kw_only=True)
class Rules:
    serial_pattern: re.Pattern[str] | None = None
    check_boards: bool = True
    calibration_file: Path | None = None
    """One that was named in place of the bench's own."""
    no_calibration: bool = False


@dataclass(frozen=True)
class Tested:
    entry: Entry
    run: Run
    sections: list[Section]
    """What the batch adds to the run's own findings."""

    @property
    def outcome(self) -> Outcome:
        own = outcome_of(self.run)
        return Outcome("VOID", "none", f"it was {own.word}") if self.entry.void else own

    def html(self) -> str:
        return render_html(self.run, self.sections, self.outcome)


class Line:
    def __init__(
        self, station: Station, folder: BatchFolder, procedure: Procedure, rules: Rules
    ) -> None:
        self.station, self.folder, self.procedure, self.rules = station, folder, procedure, rules

    def test(
        self, serial: str, watch: Watch, *, attended: bool = True, vouched: str | None = None
    ) -> Tested:
        """However the run ends, it is on file. Only `Declined` is raised, before RF is on.

        With nobody `attended` to ask, a board in doubt gets a test with no verdict.
        """
        station, procedure, pattern = self.station, self.procedure, self.rules.serial_pattern
        if pattern and not pattern.fullmatch(serial):
            raise WrongSerial(
                f"{serial_text(serial)} was not tested: this line's serial numbers match "
                f"{printable(pattern.pattern)}. Scan the unit's own label."
            )
        if vouched is not None:
            noted = {**procedure.meta, "board check": "overruled by the operator"}
            procedure = replace(procedure, meta=noted)
        unit = simulated_unit_number(serial) if station.setup.simulated else None
        record = self.folder.next_record_path(serial)
        procedure = procedure.for_test(record.stem)

        def vet(bench: Bench) -> None:
            self._vet(serial, self._number_of(bench.surface), attended, vouched)

        def measure(listener: Listener) -> None:
            station.hold()
            station.diagnose(procedure, serial, record, listener, unit=unit, vet=vet)

        request = procedure.request("diagnose", serial, station.simulated)
        run = attempt(measure, request, record, watch)
        named = self.rules.calibration_file
        repeat = None if unit is None else command_for(station.setup, unit, procedure, named)
        entry = self.folder.add(run, record, repeat)
        self.folder.update_csv()
        history = history_sections(self.folder.entries, entry)
        return self._filed(Tested(entry, with_slots(run, record), history))

    def recall(self, entry: Entry) -> Tested:
        run = read_record(self.folder.file(entry, ".jsonl"))
        if run.result and not entry.verdict:  # it failed or was stopped as the bench closed
            assert run.ended is not None
            ended = replace(run.ended, result=None, exit_code=entry.exit_code, error=entry.message)
            run = replace(run, ended=ended)
        return Tested(entry, run, history_sections(self.folder.entries, entry))

    def set_void(self, entry: Entry, void: bool) -> None:
        """A void test stays on file, marked, and counts in nothing."""
        folder = self.folder
        (folder.void if void else folder.unvoid)(entry, self.procedure.meta)
        folder.update_csv()
        for test in folder.entries:  # a retest's report says what has changed since
            if test.serial == entry.serial and test.number >= entry.number:
                try:
                    self._filed(self.recall(test))
                except ConfigError as error:
                    warn(f"The report of test {test.number} is out of date. {error}")

    def to_void(self, number: int | None, void: bool) -> tuple[Entry, str]:
        """The test of that number, or else the last, and the question to ask before `set_void`."""
        entry = self.folder.find(number)
        name = f"test {entry.number} of {serial_text(entry.serial)}"
        if void and entry.void:
            raise UsageError(
                f"Test {entry.number} is void already. To count it again: unvoid {entry.number}."
            )
        if not void and not entry.void:
            raise UsageError(f"Test {entry.number} is not void.")
        word = replace(entry, void=False).word
        return entry, f"Void {name} ({word})?" if void else f"Count {name} ({word}) again?"

    def check(self, on_step: Callable[[Step], object]) -> Checkup:
        checkup = self.station.check(self.procedure, on_step)
        try:
            keep_check(self.folder.path, checkup, self.procedure.meta)
        except UsageError as error:
            warn(f"The check was not kept. {error}")
        self.folder.changes += 1
        return checkup

    def blink(
        self, entry: Entry, elements: list[Element], carry_on: Callable[[], bool], vouched: bool
    ) -> None:
        """Only on the board of that test. If it tells no number, it must be `vouched` for."""

        def vet(surface: Surface) -> None:
            board, unit = self._number_of(surface), serial_text(entry.serial)
            if entry.is_another_board(board):
                raise UsageError(
                    f"Test {entry.number} was of board number {serial_text(entry.board)}, but "
                    f"board {serial_text(board)} is mounted. Mount unit {unit}."
                )
            if not (vouched or (board and entry.board)):
                raise BoardUnknown(f"Is {unit} mounted?")

        self.station.blink(elements, carry_on, vet)

    def calibration_path(self) -> Path:
        setup = self.station.setup
        if self.rules.no_calibration:
            raise UsageError(
                "This station was started with --no-calibration. To calibrate here, start it "
                "again without that flag."
            )
        path = self.rules.calibration_file or setup.calibration_path
        if path is None and setup.path:
            raise UsageError(
                f"The `calibration` setting in {setup.path} names no file to measure into. To "
                "calibrate here, remove that setting and start the station again."
            )
        path = path or self.folder.path / OWN_CALIBRATION
        check_output(path, CALIBRATION)
        return path

    def calibrate(self, dut: str | None, watch: Watch) -> Run:
        """Later units use it, and the golden unit leaves the yield. If it fails, nothing changes.

        Raises `Declined` if the board is known under another name than `dut`.
        """
        path, station = self.calibration_path(), self.station
        name = f"{datetime.now():%Y%m%d-%H%M%S}-{token_hex(3)}.jsonl"
        record = self.folder.path / "calibrations" / name
        tests: list[Entry] = []

        def vet(bench: Bench) -> None:
            board, entries = self._number_of(bench.surface), self.folder.entries
            if dut and (conflict := board_conflict(entries, dut, board)):
                raise Declined(f"{conflict} Mount the golden unit, or give its serial number.")
            on_board = [
                entry for entry in entries if entry.judged and board and entry.board == board
            ]
            tests.extend([entry for entry in entries if entry.serial == dut] or on_board)

        def measure(listener: Listener) -> None:
            station.hold()
            made = station.calibrate(self.procedure, dut, record, listener, vet)
            made.save(path)
            self.procedure = replace(self.procedure, calibration=made)
            if path != station.setup.calibration_path:
                self.rules = replace(self.rules, calibration_file=path)
            if tests:
                with suppress(UsageError):  # the next test names the golden unit too
                    self.folder.mark_golden(tests[-1], self.procedure.meta)

        request = self.procedure.request("calibrate", dut, station.simulated)
        return attempt(measure, request, record, watch)

    def _number_of(self, surface: Surface) -> str:
        """The board's own, if it tells one that can be relied on."""
        is_unique = self.rules.check_boards and not self.station.setup.simulated
        return str(identity_of(surface).serial) if is_unique else ""

    def _vet(self, serial: str, board: str, attended: bool, vouched: str | None) -> None:
        conflict = board_conflict(self.folder.entries, serial, board)
        if conflict is None or board == vouched:
            return
        if attended:
            raise BoardInDoubt(conflict, serial, board)
        raise BenchError(
            f"{conflict} Mount the right unit. If the boards' own numbers are not unique, give "
            "--no-board-check."
        )

    def _filed(self, tested: Tested) -> Tested:
        report = self.folder.file(tested.entry, ".html")
        try:
            write_atomically(report, tested.html().encode())
        except Exception as failure:  # the verdict stands, and the line goes on
            warn(f"The report {report} was not written. {explain(failure)[1]}")
        return tested


@contextmanager
def open_line(setup: Setup, out: Path, procedure: Procedure, rules: Rules) -> Iterator[Line]:
    own = out / OWN_CALIBRATION
    if not (setup.path or rules.calibration_file or rules.no_calibration) and lexists(own):
        procedure = replace(procedure, calibration=Calibration.load(own))
        rules = replace(rules, calibration_file=own)
    with open_station(setup) as station, open_folder(out) as folder:
        folder.check_fits(setup.panel, station.simulated)
        folder.update_csv()
        try:
            yield Line(station, folder, procedure, rules)
        finally:
            folder.update_csv()
