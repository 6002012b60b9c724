"""A line as a terminal shows it."""

import sys

from otadiag.cli.messages import fitted, say_error
from otadiag.cli.output.attempt import watching
from otadiag.cli.output.batch_display import print_batch
from otadiag.cli.output.deliver import Delivery
from otadiag.cli.prompts import serials
from otadiag.errors import BenchError, ExitCode, UsageError
from otadiag.model.text import serial_text
from otadiag.report.console import make_console
from otadiag.session.signals import deferred_stop
from otadiag.station.batch.history import Tally, matching, retest_notice
from otadiag.station.batch.line import BoardInDoubt, Line, WrongSerial
from otadiag.station.batch.words import COMMANDS, Command, read_command

HELP = """\
A serial number   tests the mounted unit. One that was tested before is a retest.
void, or void N   takes the last test, or test N, out of the yield. It stays on file.
unvoid N          counts test N again.
find SERIAL       lists the tests of a unit. A part of the serial number will do.
stop              switches RF off, if a failure may have left it on.
quit              ends the batch, and shows the yield."""
RF_ALERT = "RF MAY BE ON. Switch the transmitter off by hand, or restore its link and type stop."

# A wrong calibration or method would be wrong for every unit.
_ENDS_THE_BATCH = (ExitCode.USAGE, ExitCode.INTERRUPTED, ExitCode.TERMINATED)


class Prompt:
    def __init__(self, line: Line) -> None:
        self._line, self._typed = line, serials.are_typed()
        self._skipped_any = False

    def run(self) -> ExitCode:
        line = self._line
        try:
            for text in serials.read_serials(drop_type_ahead=not line.station.setup.simulated):
                if (code := self._take(text)) in _ENDS_THE_BATCH:
                    return code
                if self._typed and line.station.rf_in_doubt:
                    _tell(RF_ALERT)
        finally:
            print_batch(make_console(), line.folder)
        # Nobody saw a piped serial number refused, so the batch must not look whole.
        return ExitCode.USAGE if self._skipped_any else Tally.of(line.folder.entries).exit_code

    def _take(self, text: str) -> ExitCode | None:
        match read_command(text, COMMANDS if self._typed else ()):
            case Command("void" | "unvoid" as word, number):
                self._void(number, word == "void")
            case Command("find", text=wanted) if wanted:
                self._find(wanted)
            case Command("stop"):
                self._switch_off()
            case Command():  # the page's barcodes are no serial numbers here either
                _tell(HELP)
            case _:
                return self._test_unless_declined(text)
        return None

    def _test_unless_declined(self, serial: str) -> ExitCode | None:
        if notice := retest_notice(self._line.folder.entries, serial):
            _tell(notice)
        vouched = None
        while True:
            try:
                return self._test(serial, vouched)
            except WrongSerial as wrong:
                say_error(ExitCode.USAGE, str(wrong))
                self._skipped_any |= not self._typed
                return None
            except BoardInDoubt as doubt:
                if not serials.confirmed(str(doubt)):
                    _tell("NOT TESTED. Mount the right unit, and scan it again.")
                    return None
                vouched = doubt.board

    def _test(self, serial: str, vouched: str | None) -> ExitCode:
        line = self._line
        with deferred_stop() as stop_if_asked:
            with watching(stop_if_asked) as watch:
                tested = line.test(serial, watch, attended=self._typed, vouched=vouched)
            record, report = (line.folder.file(tested.entry, end) for end in (".jsonl", ".html"))
            delivery = Delivery(tested.run, record, extra=tested.sections)
            delivery.name_file("Report", report)
            delivery.show(as_json=False)
            delivery.finish()
            _tell(f"Test {tested.entry.number}. So far {Tally.of(line.folder.entries).count}.")
        return tested.entry.exit_code

    def _void(self, number: int | None, void: bool) -> None:
        try:
            entry, question = self._line.to_void(number, void)
            if not serials.confirmed(question):
                _tell("Nothing was changed.")
                return
            self._line.set_void(entry, void)
        except UsageError as error:
            say_error(error.exit_code, str(error))
            return
        state = "is void" if void else "counts again"
        _tell(f"Test {entry.number} {state}. So far {Tally.of(self._line.folder.entries).count}.")

    def _find(self, wanted: str) -> None:
        found = matching(self._line.folder.entries, wanted)
        lines = [f"Test {e.number}: {serial_text(e.serial)}, {e.word}" for e in reversed(found)]
        _tell("\n".join(lines) or f"No serial number in this batch has {serial_text(wanted)}.")

    def _switch_off(self) -> None:
        if not self._line.station.controls_rf:
            _tell("This bench has no transmitter that otadiag can switch.")
            return
        _tell("Switching RF off...")
        try:
            with deferred_stop():
                self._line.station.switch_off()
        except BenchError as error:
            say_error(error.exit_code, str(error))
        else:
            _tell("RF is off.")


def _tell(text: str) -> None:
    sys.stdout.flush()
    print(fitted(text, sys.stderr), file=sys.stderr)
