"""The state that every tab shows. Requests leave jobs here, for the bench's one thread."""

import queue
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn

from otadiag.errors import Cancelled, ExitCode, UsageError, explain
from otadiag.model.text import paragraph, serial_text
from otadiag.report.facts import calibration_facts
from otadiag.report.findings import Outcome, Section, outcome_of
from otadiag.report.progress import Notes
from otadiag.report.summary import exit_code_of
from otadiag.session.signals import deferred_stop
from otadiag.station.attempt import Watch
from otadiag.station.batch.entry import Entry
from otadiag.station.batch.history import retest_notice
from otadiag.station.batch.line import BoardInDoubt, Line, WrongSerial
from otadiag.station.batch.words import COMMANDS, read_command
from otadiag.station.doctor.checkup import Status, Step
from otadiag.web import stage
from otadiag.web.stage import Question, Stage

IDLE_SECONDS = 0.2  # Windows delivers Ctrl-C only between waits
BEAT_SECONDS = 0.4
_ALSO_NO_SERIALS = ("quit", "exit")

Job = Callable[[Watch], Stage]


class Desk:
    def __init__(self, line: Line, on_failure: Callable[[BaseException], None]) -> None:
        self.line, self._on_failure = line, on_failure
        self.lock = threading.RLock()
        self.stage, self.notice, self.helping = stage.READY, "", False
        self.question: Question | None = None
        self.busy = self.blinking = False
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
        word, number = read_command(text, (*COMMANDS, *_ALSO_NO_SERIALS)) or (None, None)
        with self.lock:
            self._end_blinking()
            if word == "stop":
                self.line.station.cancel()
                self.question = None
            elif self.busy:
                self.notice = f"{serial_text(text)} was ignored, as the bench was busy."
            else:
                asked, self.question = self.question, None
                self.notice, self.helping = "", word == "help"
                try:
                    self._obey(text, word, number, bool(asked and asked.key == answering))
                except UsageError as error:
                    self.notice = paragraph(error)

    def _obey(self, text: str, word: str | None, number: int | None, answers: bool) -> None:
        line = self.line
        if number is None and self.stage.entry and word != "show":
            number = self.stage.entry.number
        match word:
            case None:
                self._start_test(text)
            case "yes" if answers:
                self._if_yes()
            case "retest":
                serial = line.folder.find(number).serial
                self._ask(f"Is {serial_text(serial)} mounted?", partial(self._start_test, serial))
            case "void":
                entry, question = line.voidable(number)
                self._ask(question, partial(self._start, self.stage, partial(self._void, entry)))
            case "show":
                self._start(self.stage, partial(self._recall, line.folder.find(number)))
            case "blink":
                self._start_blinking()
            case "check":
                self._start(Stage(Outcome("CHECKING", "none", "the bench")), self._check)
            case "calibrate":
                self._ask_to_calibrate()
            case "quit" | "exit":
                raise UsageError("To end the station, press Ctrl-C in its terminal.")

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
                return stage.of_test(self.line.test(serial, watch, vouched=vouched))
            except WrongSerial as wrong:
                return stage.not_tested(serial, "that is no serial number", str(wrong))
            except BoardInDoubt as doubt:
                self._ask(str(doubt), partial(self._start_test, serial, doubt.board))
                return stage.not_tested(serial, "Mount the right unit, and scan it again.")

        notice = retest_notice(self.line.folder.entries, serial)
        testing = Outcome("TESTING", "none", notice or "Leave the unit as it is.")
        self._start(Stage(testing, serial_text(serial), notes=Notes()), test)

    def _recall(self, entry: Entry, watch: Watch) -> Stage:
        return stage.of_test(self.line.recall(entry), recalled=True)

    def _void(self, entry: Entry, watch: Watch) -> Stage:
        self.line.void(entry)
        return self._recall(self.line.folder.find(entry.number), watch)

    def _check(self, watch: Watch) -> Stage:
        def show(step: Step) -> None:
            self.stage = replace(self.stage, steps=[*self.stage.steps, step])
            watch.stop_if_asked()

        checkup = self.line.station.check(self.line.procedure, show)
        if checkup.fit:
            doubts = ", ".join(checkup.names(Status.WARNING))
            outcome = Outcome("BENCH FIT", "none", f"with warnings: {doubts}" if doubts else "")
        else:
            failed = ", ".join(checkup.names(Status.FAILED))
            outcome = Outcome("BENCH NOT FIT", "doubt", f"fix: {failed}")
        return Stage(outcome, steps=checkup.steps)

    def _ask_to_calibrate(self) -> None:
        path, entry = self.line.calibration_path(), self.stage.entry
        # A unit that has just tested healthy is the one to name as golden, if it is still mounted.
        is_last = entry is not None and entry.number == self.line.folder.find(None).number
        is_sound = entry is not None and entry.judged and entry.verdict == "healthy"
        golden = entry.serial if entry and is_last and is_sound else None
        unit = (
            f"{serial_text(golden)} mounted, as the golden unit"
            if golden
            else "a known-good unit mounted"
        )

        def calibrate(watch: Watch) -> Stage:
            run, sections = self.line.calibrate(golden, watch), []
            made = self.line.procedure.calibration
            if made and exit_code_of(run) == ExitCode.HEALTHY:
                facts = [f"{name}: {value}" for name, value in calibration_facts(made).items()]
                sections = [Section("Later tests use it", facts)]
            outcome = replace(outcome_of(run), tone="none" if sections else "doubt")
            return Stage(outcome, message=stage.problem_of(run), sections=sections)

        meanwhile = Stage(Outcome("CALIBRATING", "none", "Leave the unit as it is."), notes=Notes())
        question = f"Is {unit}? Calibrating replaces {paragraph(path.name)}."
        self._ask(question, partial(self._start, meanwhile, calibrate))

    def _start_blinking(self) -> None:
        if not (elements := self.stage.to_repair):
            raise UsageError("No element to blink. Test a unit, or show one that has faults.")
        over = self._blink_over = threading.Event()
        self.blinking = True

        def blink() -> None:
            try:
                with deferred_stop():
                    self.line.station.blink(elements, lambda: not over.wait(BEAT_SECONDS))
            except Exception as error:
                self._on_failure(error)
                with self.lock:
                    if not over.is_set():
                        self.notice = f"The blinking ended. {paragraph(explain(error)[1])}"
                        self._end_blinking()

        self._jobs.put(blink)

    def _end_blinking(self) -> None:
        self._blink_over.set()
        self.blinking = False
