"""A diagnosis or a characterisation through files, worked out again from the start each time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from math import ceil
from pathlib import Path
from zlib import crc32

import numpy as np

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.logged import judge_log
from otadiag.characterise.markers import Marked, repeats_agree
from otadiag.characterise.power_rounds import PowerRounds
from otadiag.characterise.schedule import PHASE, NoResponse, Schedule, check_receiver, element_map
from otadiag.errors import ConfigError, ExitCode, UsageError
from otadiag.events import Ended, Run, Slot, Started
from otadiag.inference.examination import Block, Examination
from otadiag.inference.finding import Finding, no_verdict
from otadiag.inference.inquiry import MARKER
from otadiag.inference.opening import MARKERS
from otadiag.methods.rounds import RoundPlanner
from otadiag.model.arrays import Pattern, Reading, power
from otadiag.model.calibration import LARGEST
from otadiag.model.channels import Channels
from otadiag.model.logs import amplitudes_of
from otadiag.model.result import Verdict
from otadiag.model.text import counted
from otadiag.model.units import gigahertz
from otadiag.session.concluding import concluded
from otadiag.session.starting import check_numbers
from otadiag.session.threads import one_blas_thread
from otadiag.storage.importers.readings import Readings, Track, read_readings
from otadiag.storage.job_folder import JobFolder

CHARACTERISE = "characterise"
AS_PLANNED = 1e-3  # relative; a file may give its frequency to few digits
WIDEST_GAP = 0.1  # relative, from the plan's frequency to the nearest point of a band around it
MOST_ELEMENTS = 128 * 128  # a file of patterns grows as their square

UNTOSSED = "0.1.0"  # the version whose rounds have no tosses
UNPROVED_ROUNDS = (
    f"The rounds that otadiag {UNTOSSED} planned can't clear or confirm an element, so they prove "
    "nothing. The suspects come from the first of those rounds."
)
MANY_ROUNDS = 6
MAY_BE_THE_SCALE = (
    " Before you do, check that the readings are linear powers. Magnitudes or decibels in their "
    "place make the rounds go on like this."
)
WRONG_SCALE = (
    "First check the scale of the readings. Their files give no unit, and magnitudes or decibels "
    "that are taken for linear powers end like this. Save linear powers, or a CSV headed dBm or "
    "magnitude, and plan again. If the scale is right, the cause is as follows. "
)


@dataclass
class Job:
    """How far a folder has got. It is done unless there are patterns to play `next`."""

    folder: JobFolder
    started: Started
    track: Track
    slots: list[Slot] = field(default_factory=list)
    finding: Finding | None = None
    elements: ElementMap | None = None
    next: Path | None = None
    instruction: str = ""
    frequency: float | None = None
    """Of the earlier rounds, if their files name just one."""
    scale_is_assumed: bool = False

    @property
    def run(self) -> Run:
        """It is inconclusive while there are patterns to play."""
        started, slots = self.started, len(self.slots)
        ended = Ended(exit_code=ExitCode.HEALTHY, slots=slots)
        if self.elements is None:
            finding = self.finding or no_verdict(self.instruction)
            result = finding.result(started, slots)
            ended = replace(ended, exit_code=result.exit_code, result=result)
        return Run(started, self.slots, (), ended)

    def answer(self, number: int, patterns: Pattern, phases: Sequence[str]) -> Reading | None:
        """[slot, channel]: a round's readings, or None if it is still to be played."""
        if file := self.folder.readings_file(number):
            return self._read(file, number, patterns, phases)
        self.next = self.folder.patterns_file(number)
        self.instruction = (
            f"Play the {counted(len(patterns), 'pattern')} of {self.next} in order, save a reading "
            f"for each in readings-{number}.csv beside it, and run `otadiag analyse` on the folder."
        ) + MAY_BE_THE_SCALE * (self.scale_is_assumed and number > MANY_ROUNDS)
        return None

    def out_of_order(self, number: int) -> ConfigError:
        other_cause = (
            "the unit or an antenna has been moved since an earlier round, or has stopped working"
            if number > 1
            else "nothing responds: check the panel's supply, the cables and the settling time"
        )
        return ConfigError(
            f"The readings in {self.folder.readings_file(number)} don't fit the order of "
            f"{self.folder.patterns_file(number).name}: patterns that were played twice read "
            "differently. Give this folder's own readings, in the order played. If they are, the "
            "board's frames have slipped, the level is unsteady, several elements drop out, or "
            f"{other_cause}."
        )

    def _check_frequencies(self, file: Path, readings: Readings, planned: float | None) -> None:
        read = sorted(filter(None, [*readings.channels.frequencies, readings.frequency]))
        wanted = planned or self.frequency
        self.frequency = self.frequency or readings.frequency
        if not read or not wanted:
            return
        gaps = np.array(read) / wanted - 1
        if gaps[0] > AS_PLANNED or gaps[-1] < -AS_PLANNED or abs(gaps).min() > WIDEST_GAP:
            band = " to ".join(dict.fromkeys(map(gigahertz, (read[0], read[-1]))))
            raise ConfigError(
                f"{file} was measured at {band}, with no point at the job's {gigahertz(wanted)}. "
                "Measure it again, or plan with that `frequency`."
            )

    def _read(self, file: Path, number: int, patterns: Pattern, phases: Sequence[str]) -> Reading:
        readings, started = read_readings(file, track=self.track), self.started
        values, measures_phase = readings.values, started.channels.measures_phase
        if len(values) != len(patterns):
            raise ConfigError(
                f"{file} has {counted(len(values), 'reading')}, but "
                f"{self.folder.patterns_file(number).name} has {len(patterns):,} patterns. "
                "Give one for each, in the order played."
            )
        panel = started.panel
        assert panel is not None
        self.scale_is_assumed |= readings.scale_is_assumed
        self._check_frequencies(file, readings, panel.frequency)
        if abs(values).max() > LARGEST:
            raise ConfigError(f"{file} has a value over {LARGEST:g}. Measure that slot again.")
        if measures_phase and not readings.channels.measures_phase:
            raise ConfigError(
                f"{file} has no phase. Save real and imaginary parts, or dB and degrees. If the "
                "receiver measures power alone, start again with `otadiag plan --power`."
            )
        if readings.channels.measures_phase and not measures_phase:
            values = power(values)
        channels = Channels(
            measures_phase=measures_phase, frequencies=readings.channels.frequencies
        )
        if not self.slots:
            self.started = replace(started, channels=channels)
            if started.calibration:
                started.calibration.check_channels(channels)
                started.calibration.check_antennas(values.shape[1])
        elif (channels, values.shape[1:]) != (started.channels, self.slots[0].reading.shape):
            raise ConfigError(
                f"{file} has other antennas or frequencies than round 1. Measure it as that was."
            )
        slots = zip(patterns.reshape(-1, *panel.shape), phases, values, strict=True)
        self.slots += [
            Slot(number=at, seconds=0.0, phase=phase, pattern=pattern, reading=reading)
            for at, (pattern, phase, reading) in enumerate(slots, start=len(self.slots) + 1)
        ]
        return np.asarray(values, complex).reshape(len(values), -1)


def start_job(path: Path, started: Started) -> Job:
    _check_plan(started)
    if started.command != CHARACTERISE and not _round(Examination(started), 1):
        raise UsageError(
            f"No round fits in {counted(started.max_slots or 0, 'slot')}. Raise --max-slots."
        )
    folder = JobFolder(path)
    folder.start(started)
    return work_out(folder, folder.settings())


def _check_plan(started: Started) -> None:
    assert started.panel is not None
    check_numbers(started.seed, started.max_slots)
    size, most = started.panel.size, MOST_ELEMENTS
    if started.command == CHARACTERISE:  # its one file has the patterns of every state
        most //= ceil((len(started.panel.reflections) - 1) ** 0.5)
    if size > most:
        raise UsageError(
            f"The plan is for {size:,} elements, but files of patterns are limited to {most:,} "
            "elements with this many states. Connect this panel with --devices."
        )
    if started.calibration:
        started.calibration.check_panel(started.panel, {})
        frequencies = started.calibration.layout.frequencies  # only the readings will tell
        started.calibration.check_channels(replace(started.channels, frequencies=frequencies))
    if started.command == CHARACTERISE:
        check_receiver(started.panel, started.channels)
        if not started.channels.measures_phase:
            PowerRounds(started.panel)


def work_out(folder: JobFolder, started: Started, track: Track = iter) -> Job:
    _check_plan(started)  # its file may have been edited
    job = Job(folder, started, track)
    with one_blas_thread():
        if started.command == CHARACTERISE:
            found = (_characterise if started.channels.measures_phase else _from_power)(job)
            job.elements = found and replace(
                found,
                slots=len(job.slots),
                dut=started.dut,
                simulated=started.simulated,
                created=started.time,
            )
        else:
            job.finding = _diagnose(job)
            folder.keep_verdict(None if job.next else job.run.ended)
    return job


def _diagnose(job: Job) -> Finding:
    folder, examination, unproved = job.folder, Examination(job.started), no_verdict("")
    panel = examination.panel
    for number in count(1):
        if (patterns := folder.patterns(number, panel)) is None:
            is_done = bool(examination.log) and folder.slots_of_verdict() == len(job.slots)
            if is_done or not (planned := _round(examination, number)):
                return _doubting_the_scale(job, concluded(examination))
            folder.write_round(number, planned)
            patterns = np.vstack([block.patterns for block in planned])
        was_tossed = job.started.version != UNTOSSED or folder.tosses_file(number).exists()
        blocks = folder.blocks(number, patterns, panel) if was_tossed or examination.log else []
        phases = [phase for block in blocks for phase in block.phases] or ["earlier"] * len(
            patterns
        )
        if (readings := job.answer(number, patterns, phases)) is None:
            break
        if number == 1 and not blocks and job.started.channels.measures_phase:
            unproved = _from_an_untossed_round(job, patterns, readings)
        is_marker = np.array(phases) == MARKER
        agree = not blocks or repeats_agree(patterns[is_marker], readings[is_marker], MARKERS)
        # Later markers are judged by the first round's noise, which disorder would inflate.
        if not agree and not examination.log:
            raise job.out_of_order(number)
        for block in blocks:
            own, readings = np.split(readings, [len(block)])
            examination.add(block, own)
            # A dropout may upset either test, but seldom both.
            if examination.slipped or (examination.disagreements and not agree):
                raise job.out_of_order(number)
        if examination.disagreements > 1:  # a round closes with two blocks of markers
            raise job.out_of_order(number)
    shown = no_verdict("") if examination.log else unproved
    return replace(shown, verdict=Verdict.INCONCLUSIVE, reason=job.instruction)


def _doubting_the_scale(job: Job, finding: Finding) -> Finding:
    """A wrong scale passes for coupling, noise or a fixed field, as the direct path has it."""
    if job.scale_is_assumed and np.any(finding.suspects):
        return replace(finding, reason=WRONG_SCALE + finding.reason)
    return finding


def _own_seed(started: Started) -> int:
    """A script that gives every unit the same seed still gets other patterns for each."""
    return started.seed ^ crc32((started.dut or "").encode(errors="backslashreplace"))


def _round(examination: Examination, number: int) -> list[Block]:
    rng = np.random.default_rng([_own_seed(examination.started), number, *b"round"])
    return RoundPlanner(examination, rng).round()


def _from_an_untossed_round(job: Job, patterns: Pattern, readings: Reading) -> Finding:
    """It proves nothing, but it shows the suspects while the next round is awaited."""
    started = job.started
    assert started.panel is not None
    with suppress(UsageError):
        found = judge_log(started.panel, patterns, readings, started.calibration, started.limits)
        return replace(found, notes=(UNPROVED_ROUNDS,))
    return no_verdict("")


def _characterise(job: Job) -> ElementMap | None:
    panel = job.started.panel
    assert panel is not None
    handed_out = job.folder.patterns(1, panel)
    for seed in (_own_seed(job.started), job.started.seed):  # 0.1.0 planned with the second
        schedule = Schedule(panel, seed)
        marked = Marked(np.array(list(schedule)), panel, np.random.default_rng(seed))
        patterns = marked.patterns.reshape(-1, panel.size)
        if handed_out is None:
            job.folder.write_patterns(1, patterns)
        if handed_out is None or np.array_equal(handed_out, patterns):
            break
    else:
        raise job.folder.changed(1)
    readings = job.answer(1, patterns, np.where(marked.is_marker, MARKER, PHASE).tolist())
    if readings is None:
        return None
    if not marked.is_in_order(readings):
        raise job.out_of_order(1)
    try:
        return element_map(schedule, readings[~marked.is_marker], job.started.channels)
    except NoResponse as error:  # though the markers responded
        raise ConfigError(
            f"The readings in {job.folder.readings_file(1)} are not those of this folder's "
            "patterns. Play its own patterns-1.csv, with time for each pattern to settle."
        ) from error


def _from_power(job: Job) -> ElementMap | None:
    """Rounds are read back, as they depend on a fit that another computer may round otherwise."""
    folder, panel, seed = job.folder, job.started.panel, _own_seed(job.started)
    assert panel is not None
    rounds = PowerRounds(panel, seed)

    def marked(own: Pattern, number: int) -> Marked:
        return Marked(own.reshape(-1, *panel.shape), panel, np.random.default_rng([seed, number]))

    for number in count(1):
        if (patterns := folder.patterns(number, panel)) is None:
            if rounds.is_done:
                break
            laid_out = marked(rounds.next_round(), number)
            patterns = laid_out.patterns.reshape(-1, panel.size)
            phases = tuple(np.where(laid_out.is_marker, MARKER, PHASE).tolist())
            folder.write_round(number, [Block(phases, patterns, np.zeros(patterns.shape, bool))])
        phases = folder.blocks(number, patterns, panel)[0].phases
        if (readings := job.answer(number, patterns, phases)) is None:
            return None
        own = np.array(phases) == PHASE
        if not marked(patterns[own], number).is_in_order(amplitudes_of(readings) + 0j):
            raise job.out_of_order(number)
        rounds.add(patterns[own], readings[own])
    return rounds.element_map(job.started.channels)
