"""The state that every tab shows. Requests leave jobs here, for the bench's one thread."""

import queue
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn

from otadiag.errors import BenchError, Cancelled, UsageError, explain
from otadiag.model.text import paragraph, serial_text
from otadiag.report.findings import Outcome
from otadiag.report.progress import Notes
from otadiag.session.signals import deferred_stop
from otadiag.station.attempt import Declined, Watch
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.history import matching, retest_notice
from otadiag.station.batch.line import BoardInDoubt, BoardUnknown, Line, WrongSerial
from otadiag.station.batch.words import COMMANDS, Command, read_command
from otadiag.station.doctor.checkup import Step
from otadiag.web import stage
from otadiag.web.stage import Question, Stage

IDLE_SECONDS = 0.2  # Windows delivers Ctrl-C only between waits
BEAT_SECONDS = 0.4
_ALSO_NO_SERIALS = ("quit", "exit")
_LEAVE_IT = "Leave the unit as it is."

Job = Callable[[Watch], Stage]


class Desk:
    def __init__(self, line: Line, on_failure: Callable[[BaseException], None]) -> None:
        self.line, self._on_failure = line, on_failure
        self.lock = threading.RLock()
        self.stage, self.notice, self.helping = stage.READY, "", False
        self.question: Question | None = None
        self.busy = self.stopping = False
        self.blinking = ""
        """Which elements do, in words."""
        self.wanted = ""
        """What the history is searched for."""
        self._just_tested: int | None = None
        self._if_yes: Callable[[], None] = lambda: None
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._blink_over = threading.Event()

    def work(self) -> NoReturn:
        """Until a stop signal, which is raised once RF is off."""
        while True:
            self.work_once()

    def work_once(self) -> None:
        try:
            job = self._jobs.get(timeout=IDLE_SECONDS)
        except queue.Empty:
            return
        job()

    def take(self, text: str, answering: str = "") -> None:
        """A serial number or a command, from any thread. It never waits for the bench."""
        text = text.strip()
        if not text:
            return
        command = read_command(text, (*COMMANDS, *_ALSO_NO_SERIALS))
        with self.lock:
            self._end_blinking()
            if command == Command("stop"):
                self._stop()
            elif self.busy:
                self.notice = f"{serial_text(text)} was ignored, as the bench was busy."
            else:
                asked, self.question = self.question, None
                self.notice, self.helping = "", command == Command("help")
                try:
                    if command:
                        self._obey(command, bool(asked and asked.key == answering))
                    else:
                        self._start_test(text)
                except UsageError as error:
                    self.notice = paragraph(error)

    def _obey(self, command: Command, answers: bool) -> None:
        line, number = self.line, command.number
        if number is None and self.stage.entry and command.word != "show":
            number = self.stage.entry.number
        match command.word:
            case "yes" if answers:
                self._if_yes()
            case "retest":
                serial = line.folder.find(number).serial
                self._ask(f"Is {serial_text(serial)} mounted?", partial(self._start_test, serial))
            case "void" | "unvoid":
                entry, question = line.to_void(number, command.word == "void")
                self._ask(
                    question, partial(self._start, self.stage, partial(self._toggle_void, entry))
                )
            case "show":
                self._start(self.stage, partial(self._recall, line.folder.find(number)))
            case "find":
                self._find(command.text)
            case "blink":
                self._start_blinking(command.text.lower().startswith("suspect"))
            case "check":
                self._start(stage.under_way("CHECKING", "the bench"), self._check)
            case "calibrate":
                self._ask_to_calibrate(command.text)
            case "quit" | "exit":
                raise UsageError("To end the station, press Ctrl-C in its terminal.")

    def _stop(self) -> None:
        """Whatever the bench is doing, and however that ends, RF is then switched off once more."""
        self.line.station.cancel()
        self.question, self.notice = None, ""
        if self.stage.is_under_way:
            self.stage = replace(
                self.stage, outcome=Outcome("STOPPING", "none", "The run ends after this reading.")
            )
        if not self.stopping:
            self.stopping = True
            self._jobs.put(self._switch_off)

    def _switch_off(self) -> None:
        notice = "Stopped. RF is off." if self.line.station.controls_rf else "Stopped."
        with deferred_stop():
            try:
                self.line.station.switch_off()
            except BenchError as error:
                notice = f"Stop did not reach the transmitter. {paragraph(error)}"
        with self.lock:
            self.stopping = False
            if not self.busy:
                self.notice = notice

    def _ask(self, text: str, if_yes: Callable[[], None]) -> None:
        with self.lock:
            self.question, self._if_yes = Question(text), if_yes

    def _start(self, meanwhile: Stage, job: Job) -> None:
        self.stage, self.busy = meanwhile, True
        self.line.station.resume()
        self._jobs.put(partial(self._do, job, meanwhile.notes))

    def _do(self, job: Job, notes: Notes | None) -> None:
        with deferred_stop() as stop_if_asked:
            try:
                after = job(Watch(notes or Notes(), stop_if_asked, self._on_failure))
            except (Exception, Cancelled) as error:
                self._on_failure(error)
                word = "STOPPED" if isinstance(error, Cancelled) else "ERROR"
                message = paragraph(explain(error)[1])
                after = Stage(Outcome(word, "none", "it was not finished"), message=message)
            with self.lock:
                self.stage, self.busy = after, False

    def _start_test(self, serial: str, vouched: str | None = None) -> None:
        def test(watch: Watch) -> Stage:
            try:
                tested = self.line.test(serial, watch, vouched=vouched)
            except WrongSerial as wrong:
                return stage.not_tested(serial, "that is no serial number", str(wrong))
            except BoardInDoubt as doubt:
                self._ask(str(doubt), partial(self._start_test, serial, doubt.board))
                return stage.not_tested(serial, "Mount the right unit, and scan it again.")
            self._just_tested = tested.entry.number
            return stage.of_test(tested)

        notice = retest_notice(self.line.folder.entries, serial)
        self._just_tested, self.wanted = None, ""
        self._start(stage.under_way("TESTING", notice or _LEAVE_IT, serial, Notes()), test)

    def _recall(self, entry: Entry, watch: Watch) -> Stage:
        return stage.of_test(self.line.recall(entry), recalled=True)

    def _toggle_void(self, entry: Entry, watch: Watch) -> Stage:
        self.line.set_void(entry, not entry.void)
        return self._recall(self.line.folder.find(entry.number), watch)

    def _find(self, wanted: str) -> None:
        """The last verdict goes, in case a unit was scanned into the wrong field."""
        self.wanted, found = wanted, matching(self.line.folder.entries, wanted)
        units = {entry.serial for entry in found}
        if wanted and (wanted in units or len(units) == 1):
            latest = next((entry for entry in found if entry.serial == wanted), found[0])
            self._start(self.stage, partial(self._recall, latest))
        elif wanted:
            self.stage = stage.of_search(wanted, len(units))

    def _check(self, watch: Watch) -> Stage:
        def show(step: Step) -> None:
            with self.lock:
                self.stage = replace(self.stage, steps=[*self.stage.steps, step])
            watch.stop_if_asked()

        return stage.of_check(self.line.check(show))

    def _ask_to_calibrate(self, golden: str) -> None:
        path = self.line.calibration_path()
        if not golden and self._just_tested:
            entry = self.line.folder.find(self._just_tested)
            golden = entry.serial if entry.judged and entry.verdict == "healthy" else ""

        def calibrate(watch: Watch) -> Stage:
            self._just_tested = None
            try:
                run = self.line.calibrate(golden or None, watch)
            except Declined as doubt:
                return Stage(Outcome("NOT CALIBRATED", "doubt", "wrong board"), message=str(doubt))
            return stage.of_calibration(run, self.line.procedure.calibration)

        question = (
            f"Is {serial_text(golden)} mounted, as the golden unit? It will count in no yield."
            if golden
            else "Is a known-good unit mounted?"
        )
        effect = "replaces" if path.exists() else "writes"
        meanwhile = stage.under_way("CALIBRATING", _LEAVE_IT, golden, Notes())
        self._ask(
            f"{question} Calibrating {effect} {paragraph(path)}.",
            partial(self._start, meanwhile, calibrate),
        )

    def _start_blinking(self, suspects: bool, vouched: bool = False) -> None:
        entry, result = self.stage.entry, self.stage.result
        suspects = suspects or bool(result and result.suspects and not result.defective)
        kind = "suspects" if suspects else "defective elements"
        elements = result and list(result.suspects if suspects else result.defective)
        if not (entry and elements):
            raise UsageError(f"There are no {kind} to blink. Show a test that found some.")
        over = self._blink_over = threading.Event()
        self.blinking, vouched = kind, vouched or entry.number == self._just_tested

        def blink() -> None:
            try:
                with deferred_stop():
                    self.line.blink(entry, elements, lambda: not over.wait(BEAT_SECONDS), vouched)
            except Exception as error:
                with self.lock:
                    if over.is_set():
                        return
                    self._end_blinking()
                    if isinstance(error, BoardUnknown):
                        self._ask(str(error), partial(self._start_blinking, suspects, True))
                    else:
                        self._on_failure(error)
                        self.notice = f"Nothing is blinking. {paragraph(explain(error)[1])}"

        self._jobs.put(blink)

    def _end_blinking(self) -> None:
        self._blink_over.set()
        self.blinking = ""
