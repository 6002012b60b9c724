"""Two records or element maps, side by side."""

import zipfile
from dataclasses import dataclass, replace
from math import isclose
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from otadiag.characterise.changes import ERROR_DOF, Changes, Swings, changes_between
from otadiag.characterise.cuts import SAME_BEAM
from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.regression import MOST_UNKNOWNS, LinearModel, regress
from otadiag.errors import UsageError
from otadiag.events import Run
from otadiag.model.panel import Panel, elements_of
from otadiag.model.result import Result, Verdict
from otadiag.session import settling
from otadiag.session.threads import one_blas_thread
from otadiag.storage.element_file import load_elements
from otadiag.storage.files import AnyPath
from otadiag.storage.record import read_record

Measurement = ElementMap | Run | AnyPath
FINDINGS_ONLY = (
    "Two diagnoses are compared by their findings. For each element's amplitude and phase, compare "
    "two maps from `otadiag characterise`."
)


@dataclass(frozen=True, kw_only=True)
class _Side:
    name: str
    panel: Panel
    frequency: float | None
    swings: Swings | None
    result: Result | None = None
    dut: str | None
    simulated: bool


def compare(a: Measurement, b: Measurement) -> Changes:
    """What changed from `a` to `b`. Each is an element map, a run, or the path of either.

    Raises `UsageError` if they are of unlike panels, or hold nothing to compare.
    """
    with one_blas_thread():
        one, other = _side(a, "A"), _side(b, "B")
        _check_alike(one, other)
        lacking = " and ".join(side.name for side in (one, other) if side.swings is None)
        if one.swings and other.swings:
            changes = changes_between(one.panel, one.swings, other.swings)
        elif one.result and other.result:
            changes = _between_findings(one.result, other.result)
        else:
            raise UsageError(
                f"Each element's amplitude and phase can't be had from {lacking}. Compare two "
                "diagnoses, or two .npz files from `otadiag characterise`."
            )
    return replace(
        changes,
        names=(one.name, other.name),
        dut=" and ".join(dict.fromkeys(side.dut for side in (one, other) if side.dut)) or None,
        simulated=one.simulated or other.simulated,
    )


def _side(given: Measurement, name: str) -> _Side:
    if isinstance(given, str | PathLike):
        name = fspath(given)
        is_map = zipfile.is_zipfile(given) or Path(given).suffix.lower() in (".npz", ".mat", ".csv")
        given = load_elements(given) if is_map else read_record(given)
    if isinstance(given, ElementMap):
        return _Side(
            name=name,
            panel=given.panel,
            frequency=given.test_frequency,
            swings=_of_map(given),
            dut=given.dut,
            simulated=given.simulated,
        )
    if not isinstance(given, Run):
        raise UsageError("Give compare two element maps, runs from read_record, or their paths.")
    started = given.started
    if started.panel is None or given.ended is None or given.ended.error:
        raise UsageError(f"The run in {name} did not finish. Give the record of one that did.")
    return _Side(
        name=name,
        panel=started.panel,
        frequency=started.channels.test_frequency(started.panel.frequency),
        swings=_of_run(given, started.panel),
        result=given.result,
        dut=started.dut,
        simulated=started.simulated,
    )


def _of_map(elements: ElementMap) -> Swings:
    low, high = np.array([(pair.low, pair.high) for pair in elements.panel.state_pairs]).T
    at = ..., 0, elements.test_point
    values, errors = elements.responses[at], elements.errors[at]
    return Swings(
        values[..., high] - values[..., low],
        np.hypot(errors[..., high], errors[..., low]),
        elements.measures_phase,
    )


def _of_run(run: Run, panel: Panel) -> Swings | None:
    """By least squares. A diagnosis chooses too few patterns for that, and holds elements still."""
    channels, states = run.started.channels, len(panel.reflections)
    is_map = run.started.command in ("characterise", "calibrate") and channels.measures_phase
    if not is_map or panel.size * (states - 1) >= MOST_UNKNOWNS or not run.slots:
        return None
    # Repeats show only the noise, and would make the errors look smaller.
    distinct = {slot.pattern.tobytes(): slot for slot in run.slots if slot.phase != settling.PHASE}
    slots = sorted(distinct.values(), key=lambda slot: slot.number)
    patterns = np.array([(slot.pattern * panel.populated).ravel() for slot in slots])
    model, at = LinearModel.of(patterns, states), channels.test_point(panel.frequency)
    if model.spare < ERROR_DOF:
        return None
    fit = regress(model, patterns, np.array([[slot.reading.flat[at]] for slot in slots]))
    shape = panel.size, len(panel.state_pairs)
    halves, variances = np.zeros((*shape, 1), complex), np.full((*shape, 1), np.inf)
    for step, pair in enumerate(panel.state_pairs):
        if len(elements := fit.model.determined(pair)):
            halves[elements, step], variances[elements, step] = fit.responses(pair, elements)
    return Swings(
        2 * halves.reshape(*panel.shape, -1), 2 * variances.reshape(*panel.shape, -1) ** 0.5
    )


def _check_alike(one: _Side, other: _Side) -> None:
    first, second = (
        (s.panel.shape, s.panel.state_codes, s.panel.state_pairs) for s in (one, other)
    )
    if first != second:
        raise UsageError(
            f"{one.name} and {other.name} are of panels with other sizes or states. Give two of "
            "one design."
        )
    low, high = one.frequency, other.frequency
    if low and high and not isclose(low, high, rel_tol=SAME_BEAM):
        raise UsageError(
            f"{one.name} and {other.name} were measured at different frequencies. Measure both at "
            "one."
        )


def _between_findings(before: Result, after: Result) -> Changes:
    """A change is named only where each run settled the element."""
    panel, notes = before.panel, [FINDINGS_ONLY]
    was, now = (panel.mask(r.defective if r.confirmed else ()) for r in (before, after))
    worked, works = (
        (r.confirmed and r.verdict != Verdict.INCONCLUSIVE)
        & (r.probability == 0)
        & ~panel.mask([*r.defective, *r.suspects])
        for r in (before, after)
    )
    if before.level_db is not None and after.level_db is not None:
        notes.append(
            f"Against its calibration, the whole panel responds at {before.level_db:+z.1f} dB in A "
            f"and {after.level_db:+z.1f} dB in B."
        )
    return Changes(
        panel=panel,
        unmeasured=elements_of(panel.populated & ~((was | worked) & (now | works))),
        repaired=elements_of(was & works),
        newly_defective=elements_of(worked & now),
        still_defective=elements_of(was & now),
        notes=tuple(notes),
    )
