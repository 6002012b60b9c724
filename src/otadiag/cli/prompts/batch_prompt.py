"""A line as a terminal shows it."""

import sys

from otadiag.cli.messages import fitted, say_error
from otadiag.cli.output.attempt import watching
from otadiag.cli.output.batch_display import print_batch
from otadiag.cli.output.deliver import Delivery
from otadiag.cli.prompts import serials
from otadiag.errors import ExitCode, UsageError
from otadiag.report.console import make_console
from otadiag.session.signals import deferred_stop
from otadiag.station.batch.history import Tally, retest_notice
from otadiag.station.batch.line import BoardInDoubt, Line, WrongSerial
from otadiag.station.batch.words import COMMANDS, read_command

HELP = """\
A serial number   tests the mounted unit. One that was tested before is a retest.
void, or void N   takes the last test, or test N, out of the yield. It stays on file.
quit              ends the batch, and shows the yield."""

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
        finally:
            print_batch(make_console(), line.folder)
        # Nobody saw a piped serial number refused, so the batch must not look whole.
        return ExitCode.USAGE if self._skipped_any else Tally.of(line.folder.entries).exit_code

    def _take(self, text: str) -> ExitCode | None:
        match read_command(text, COMMANDS if self._typed else ()):
            case ("void", number):
                self._void(number)
            case (_, _):  # the page's barcodes are no serial numbers here either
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

    def _void(self, number: int | None) -> None:
        try:
            entry, question = self._line.voidable(number)
            if not serials.confirmed(question):
                _tell("Nothing was voided.")
                return
            self._line.void(entry)
        except UsageError as error:
            say_error(error.exit_code, str(error))
            return
        _tell(f"Test {entry.number} is void. So far {Tally.of(self._line.folder.entries).count}.")


def _tell(text: str) -> None:
    sys.stdout.flush()
    print(fitted(text, sys.stderr), file=sys.stderr)
