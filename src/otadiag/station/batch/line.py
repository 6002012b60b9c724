"""Testing unit after unit into a batch's folder."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from secrets import token_hex

from otadiag.errors import BenchError, ConfigError, UsageError, explain, warn
from otadiag.events import Listener, Run
from otadiag.model.devices import Bench, identity_of
from otadiag.model.text import printable, serial_text
from otadiag.report.findings import Outcome, Section, outcome_of
from otadiag.report.html import render_html
from otadiag.station.attempt import Declined, Watch, attempt, with_slots
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.folder import BatchFolder, open_folder
from otadiag.station.batch.history import board_conflict, history_sections
from otadiag.station.procedure import Procedure
from otadiag.station.setup import Setup
from otadiag.station.station import Station, open_station, simulated_unit_number
from otadiag.storage.files import write_atomically
from otadiag.storage.record import read_record


class WrongSerial(Declined):
    """It does not match the line's pattern."""


class BoardInDoubt(Declined):
    """To go on all the same, test again with `vouched=board`."""

    def __init__(self, conflict: str, serial: str, board: str) -> None:
        super().__init__(f"{conflict} Test it as {serial_text(serial)} all the same?")
        self.board = board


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

        def vet(bench: Bench) -> None:
            if self.rules.check_boards and unit is None:
                self._vet(serial, str(identity_of(bench.surface).serial), attended, vouched)

        def measure(listener: Listener) -> None:
            station.hold()
            station.diagnose(procedure, serial, record, listener, unit=unit, vet=vet)

        request = procedure.request("diagnose", serial, station.simulated)
        run = attempt(measure, request, record, watch)
        entry = self.folder.add(run, record, None if unit is None else self._command_for(unit))
        return self._filed(entry, with_slots(run, record))

    def recall(self, entry: Entry) -> Tested:
        run = read_record(self.folder.file(entry, ".jsonl"))
        if run.result and not entry.verdict:  # it failed or was stopped as the bench closed
            assert run.ended is not None
            ended = replace(run.ended, result=None, exit_code=entry.exit_code, error=entry.message)
            run = replace(run, ended=ended)
        return Tested(entry, run, history_sections(self.folder.entries, entry))

    def void(self, entry: Entry) -> None:
        """The test stays on file, marked, and counts in nothing."""
        voided = self.folder.void(entry, self.procedure.meta)
        self.folder.update_csv()
        try:
            self._filed(voided, self.recall(voided).run)
        except ConfigError as error:
            warn(f"Test {entry.number} is void, but its report does not say so. {error}")

    def voidable(self, number: int | None) -> tuple[Entry, str]:
        """The test of that number, or else the last, and the question to ask first."""
        entry = self.folder.find(number)
        if entry.void:
            raise UsageError(f"Test {entry.number} is void already.")
        return entry, f"Void test {entry.number} of {serial_text(entry.serial)} ({entry.word})?"

    def calibration_path(self) -> Path:
        path = self.rules.calibration_file or self.station.setup.calibration_path
        if path is None or self.rules.no_calibration:
            raise UsageError(
                "This station keeps no measured calibration. Start it with --calibration FILE, "
                "or with a bench file that keeps one, and without --no-calibration."
            )
        return path

    def calibrate(self, dut: str | None, watch: Watch) -> Run:
        """Later units use it. If it fails, the earlier one stays."""
        path, station = self.calibration_path(), self.station
        name = f"{datetime.now():%Y%m%d-%H%M%S}-{token_hex(3)}.jsonl"
        record = self.folder.path / "calibrations" / name

        def measure(listener: Listener) -> None:
            station.hold()
            made = station.calibrate(self.procedure, dut, record, listener)
            made.save(path)
            self.procedure = replace(self.procedure, calibration=made)

        request = self.procedure.request("calibrate", dut, station.simulated)
        return attempt(measure, request, record, watch)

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

    def _filed(self, entry: Entry, run: Run) -> Tested:
        self.folder.update_csv()
        tested = Tested(entry, run, history_sections(self.folder.entries, entry))
        report = self.folder.file(entry, ".html")
        try:
            write_atomically(report, render_html(run, tested.sections, tested.outcome).encode())
        except Exception as failure:  # the verdict stands, and the line goes on
            warn(f"The report {report} was not written. {explain(failure)[1]}")
        return tested

    def _command_for(self, unit: int) -> str:
        procedure, rules, bench = self.procedure, self.rules, self.station.setup.path
        flags = {
            "--bench": bench,
            "--sim-unit": unit,
            "--seed": procedure.seed or None,
            "--method": None if procedure.method == "auto" else procedure.method,
            "--max-slots": procedure.max_slots,
            "--risk": procedure.risk,
            "--calibration": rules.calibration_file,
        }
        words = [
            *("otadiag", "diagnose", *["--sim"] * (bench is None)),
            *(str(word) for pair in flags.items() if pair[1] is not None for word in pair),
            *["--no-calibration"] * rules.no_calibration,
        ]
        return printable(
            (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(words)
        )


@contextmanager
def open_line(setup: Setup, out: Path, procedure: Procedure, rules: Rules) -> Iterator[Line]:
    with open_station(setup) as station, open_folder(out) as folder:
        folder.check_fits(setup.panel, station.simulated)
        folder.update_csv()
        try:
            yield Line(station, folder, procedure, rules)
        finally:
            folder.update_csv()
