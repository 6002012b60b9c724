"""A diagnosis or a characterisation through files, worked out again from the start each time."""

from dataclasses import dataclass, field, replace
from math import isclose
from pathlib import Path
from typing import TypeVar

import numpy as np

from otadiag.errors import ConfigError, ExitCode, UsageError
from otadiag.events import Ended, Slot, Started
from otadiag.inference.verdict import Finding, no_verdict
from otadiag.methods.characterising import PHASE, Schedule, check_receiver, element_map
from otadiag.methods.marking import OutOfOrder, marked
from otadiag.methods.plan import Plan
from otadiag.methods.round_scan import scan_in_rounds
from otadiag.methods.rounds import Round, at_once
from otadiag.model.arrays import Reading, power
from otadiag.model.calibration import LARGEST
from otadiag.model.channels import Channels
from otadiag.model.element_map import ElementMap
from otadiag.model.run import Run
from otadiag.model.text import counted
from otadiag.model.units import gigahertz
from otadiag.session.starting import check_numbers
from otadiag.session.threads import one_blas_thread
from otadiag.storage.importers.readings import Track, read_readings
from otadiag.storage.job_folder import JobFolder

CHARACTERISE = "characterise"
AS_PLANNED = 1e-3  # relative; a file may give its frequency to few digits
MOST_ELEMENTS = 128 * 128  # a file of patterns grows as their square

_Outcome = TypeVar("_Outcome")


@dataclass
class Job:
    """How far a folder has got: to a `finding` or `elements`, or to the patterns to play `next`."""

    folder: JobFolder
    started: Started
    track: Track
    slots: list[Slot] = field(default_factory=list)
    finding: Finding | None = None
    elements: ElementMap | None = None
    next: Path | None = None
    instruction: str = ""

    @property
    def run(self) -> Run:
        """It is inconclusive while there are patterns to play."""
        started, count = self.started, len(self.slots)
        ended = Ended(exit_code=ExitCode.HEALTHY, slots=count)
        if self.elements is None:
            finding = self.finding or no_verdict(self.instruction)
            result = replace(finding.result(started, count), limits=started.limits)
            ended = replace(ended, exit_code=result.exit_code, result=result)
        return Run(started, self.slots, (), ended)

    def follow(self, plan: Plan[_Outcome]) -> _Outcome | None:
        """As far as the readings go."""
        request, number = next(plan), 1
        while True:
            assert isinstance(request, Round)
            self.folder.keep_patterns(number, request.pattern)
            if (file := self.folder.readings_file(number)) is None:
                self._wait_for(number, len(request.pattern))
                return None
            readings = self._read(file, number, request)
            try:
                request, number = plan.send(readings), number + 1
            except StopIteration as finished:
                outcome: _Outcome = finished.value
                return outcome
            except OutOfOrder:
                raise _out_of_order(file, self.folder.patterns_file(number), number) from None

    def _wait_for(self, number: int, count: int) -> None:
        self.next = self.folder.patterns_file(number)
        self.instruction = (
            f"Play the {counted(count, 'pattern')} of {self.next} in order, save a reading for "
            f"each in readings-{number}.csv beside it, and run `otadiag analyse` on the folder."
        )

    def _read(self, file: Path, number: int, played: Round) -> Reading:
        """[slot, channel]."""
        readings, started = read_readings(file, track=self.track), self.started
        values, measures_phase = readings.values, started.channels.measures_phase
        if len(values) != len(played.pattern):
            raise ConfigError(
                f"{file} has {counted(len(values), 'reading')}, but "
                f"{self.folder.patterns_file(number).name} has {len(played.pattern):,} patterns. "
                "Give one for each, in the order played."
            )
        planned = started.panel and started.panel.frequency
        if (
            planned
            and readings.frequency
            and not isclose(planned, readings.frequency, rel_tol=AS_PLANNED)
        ):
            raise ConfigError(
                f"{file} was measured at {gigahertz(readings.frequency)}, but the plan is for "
                f"{gigahertz(planned)}. Measure it again, or plan with that `frequency`."
            )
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
        slots = zip(played.pattern, played.phases, values, strict=True)
        self.slots += [
            Slot(number=at, seconds=0.0, phase=phase, pattern=pattern, reading=reading)
            for at, (pattern, phase, reading) in enumerate(slots, start=len(self.slots) + 1)
        ]
        return np.asarray(values, complex).reshape(len(values), -1)


def start_job(path: Path, started: Started) -> Job:
    assert started.panel is not None
    check_numbers(started.seed, started.max_slots)
    if started.panel.size > MOST_ELEMENTS:
        raise UsageError(
            f"Files of patterns serve up to {MOST_ELEMENTS:,} elements. Connect this panel with "
            "--devices."
        )
    if started.calibration:
        started.calibration.check_panel(started.panel, {})
        frequencies = started.calibration.layout.frequencies  # only the readings will tell
        started.calibration.check_channels(replace(started.channels, frequencies=frequencies))
    if started.command == CHARACTERISE:
        check_receiver(started.panel, started.channels)
    elif (first := len(next(scan_in_rounds(started)).pattern)) > (started.max_slots or 0):
        raise UsageError(f"The first round alone takes {first:,} slots. Raise --max-slots.")
    folder = JobFolder(path)
    folder.start(started)
    return work_out(folder, folder.settings())


def work_out(folder: JobFolder, started: Started, track: Track = iter) -> Job:
    job = Job(folder, started, track)
    with one_blas_thread():
        if started.command == CHARACTERISE:
            job.elements = _characterise(job)
        else:
            job.finding = job.follow(scan_in_rounds(started))
    return job


def _characterise(job: Job) -> ElementMap | None:
    panel, seed = job.started.panel, job.started.seed
    assert panel is not None
    schedule, rng = Schedule(panel, seed), np.random.default_rng(seed)
    readings = job.follow(marked(at_once(list(schedule), PHASE), panel, rng, measures_phase=True))
    if readings is None:
        return None
    return replace(
        element_map(schedule, readings, job.started.channels),
        slots=len(job.slots),
        dut=job.started.dut,
        simulated=job.started.simulated,
        created=job.started.time,
    )


def _out_of_order(readings: Path, patterns: Path, number: int) -> ConfigError:
    other_cause = (
        "nothing answers: check the panel's supply, the cables and the settling time"
        if number == 1
        else "the unit or an antenna has been moved since round 1, or has stopped working"
    )
    return ConfigError(
        f"The readings in {readings} don't fit the order of {patterns.name}: patterns that were "
        "played twice read differently. Give them in the order played. If they are, the level is "
        f"unsteady, or {other_cause}."
    )
