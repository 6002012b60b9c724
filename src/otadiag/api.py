"""What to do with a bench: calibrate it, and diagnose a unit on it. Or judge its readings."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from otadiag.characterise.logged import METHOD, judge_log
from otadiag.errors import UsageError
from otadiag.events import Listener, Started
from otadiag.inference.finding import Finding
from otadiag.methods.calibrating import calibration_plan
from otadiag.methods.catalogue import SEARCHES
from otadiag.methods.diagnosis import Diagnosis
from otadiag.model.calibration import Calibration
from otadiag.model.channels import Channels
from otadiag.model.described_bench import DescribedBench
from otadiag.model.devices import Bench
from otadiag.model.limits import Limits
from otadiag.model.logs import checked_patterns, checked_readings
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan
from otadiag.model.result import Result
from otadiag.session.concluding import concluded, diagnosis_plan, with_lag
from otadiag.session.conduct import conduct
from otadiag.session.orchestrator import Orchestrator, OutOfSlots
from otadiag.session.settling import restarted_if_slow, wait_notes
from otadiag.session.starting import start_of
from otadiag.session.threads import one_blas_thread
from otadiag.storage.files import AnyPath


def diagnose(
    bench: Bench,
    calibration: Calibration | None = None,
    *,
    method: str = "auto",
    confirm: bool = True,
    seed: int = 0,
    dut: str | None = None,
    max_slots: int | None = None,
    record: AnyPath | None = None,
    on_event: Listener | None = None,
    limits: Limits | None = None,
    meta: Mapping[str, str] | None = None,
    risk: float | None = None,
) -> Result:
    """Find the defective elements of the mounted unit.

    `method` is `auto`, `scan`, or one of the rectangle searches `bayes`, `bisect` and `sortpm`,
    which need a calibration. With `confirm=False`, for comparing methods, the search's best guess
    stands unchecked. `dut` is the unit's serial number. Running out of `max_slots` (40 for each
    element by default) leaves suspects. `record` names a new file; `on_event` hears every event.
    `limits` are by default those of the bench's file, if it has one. `meta` goes into the record.
    `risk` is the chance, at most, that a stuck element is cleared: by default the limits', or 1e-5.

    Raises `UsageError` if the call or the calibration is wrong, `BenchError` if the bench fails.
    """
    _check_kinds(calibration, limits)
    if limits is None:
        limits = bench.limits if isinstance(bench, DescribedBench) else Limits()
    started = replace(
        start_of("diagnose", bench, seed, dut, max_slots, meta),
        method=method,
        confirm=bool(confirm),
        calibration=calibration,
        limits=limits.at_risk(risk),
    )

    def work(orchestrator: Orchestrator) -> Result:
        if calibration is not None:
            calibration.check_fits(bench)
        starts: list[Diagnosis] = []

        def start() -> Plan[Finding]:
            starts.append(Diagnosis(started))
            return diagnosis_plan(starts[-1], orchestrator.wait)

        is_bare = method in SEARCHES and not confirm  # it has no opening
        try:
            finding = orchestrator.run(
                start() if is_bare else restarted_if_slow(orchestrator, start)
            )
        except OutOfSlots:
            finding = concluded(starts[-1].examination)
        finding = with_lag(finding, orchestrator.lag)
        notes = finding.notes + wait_notes(started.settling_time, orchestrator.wait)
        return replace(finding, notes=notes).result(started, orchestrator.slots, bench.surface)

    return conduct(bench, started, work, record, on_event)


def calibrate(
    bench: Bench,
    *,
    seed: int = 0,
    dut: str | None = None,
    max_slots: int | None = None,
    record: AnyPath | None = None,
    on_event: Listener | None = None,
    meta: Mapping[str, str] | None = None,
) -> Calibration:
    """Measure the mounted, known-good unit. The options are those of `diagnose`.

    Raises `UsageError`, naming the elements, if some do not answer, and `BenchError` if the bench
    fails or is too noisy to tell.
    """
    started = start_of("calibrate", bench, seed, dut, max_slots, meta)

    def work(orchestrator: Orchestrator) -> Calibration:
        try:
            calibration = orchestrator.run(
                restarted_if_slow(orchestrator, lambda: calibration_plan(started))
            )
        except OutOfSlots:
            raise UsageError(
                f"{orchestrator.slots} slots were too few to calibrate. Allow more, or raise the "
                "signal over the noise."
            ) from None
        instruments = bench.instruments
        if started.dut:
            board = instruments["surface"]
            instruments["surface"] = replace(board, details={**board.details, "dut": started.dut})
        return replace(calibration, instruments=instruments)

    return conduct(bench, started, work, record, on_event)


def analyse(
    panel: Panel,
    patterns: ArrayLike,
    readings: ArrayLike,
    calibration: Calibration | None = None,
    *,
    limits: Limits | None = None,
    measures_phase: bool = True,
) -> Result:
    """Judge the `readings` [slot, antenna] of any `patterns` [slot, row, column].

    They are complex, or linear powers with `measures_phase=False`.

    A log proves nothing, so the verdict is always inconclusive and `confirmed` is false. The
    doubtful elements are suspects.

    Raises `UsageError` if the arrays or the calibration don't fit the panel.
    """
    if not isinstance(panel, Panel):
        raise UsageError("panel must be an otadiag.Panel.")
    _check_kinds(calibration, limits)
    limits, states = limits or Limits(), checked_patterns(panel, patterns)
    values = checked_readings(len(states), readings)
    if calibration is not None and measures_phase:
        calibration.check_panel(panel, {})
        calibration.check_channels(Channels(frequencies=calibration.layout.frequencies))
        calibration.check_antennas(values.shape[1])
        if values[0].size != calibration.channels.shape[2]:
            raise UsageError("readings and the calibration must have the same frequencies.")
    with one_blas_thread():
        values = values.reshape(len(states), -1)
        finding = judge_log(panel, states, values, calibration, limits, bool(measures_phase))
    started = Started(command="analyse", method=METHOD, panel=panel, limits=limits)
    return finding.result(started, len(states))


def _check_kinds(calibration: object, limits: object) -> None:
    if not isinstance(calibration, Calibration | None):
        raise UsageError(
            "calibration must be a Calibration or None; Calibration.load reads a file."
        )
    if not isinstance(limits, Limits | None):
        raise UsageError("limits must be an otadiag.Limits, or None.")
