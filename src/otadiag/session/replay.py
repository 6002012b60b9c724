"""Working a result out again from a record's readings, without hardware."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from otadiag.errors import OtadiagError
from otadiag.events import Run, Slot
from otadiag.inference.examination import Block
from otadiag.inference.finding import Finding
from otadiag.methods.diagnosis import Diagnosis
from otadiag.model.result import Result
from otadiag.session.concluding import concluded, diagnosis_plan
from otadiag.session.settling import settled_slots
from otadiag.session.threads import one_blas_thread
from otadiag.storage.values import MALFORMED


@dataclass(frozen=True)
class Replayed:
    run: Run
    remark: str
    """Where the outcome comes from."""


def replay(run: Run) -> Replayed:
    """Examine the recorded tosses and readings again. If it has none, the record stands."""
    if run.ended is None:
        return Replayed(run, f"The record was cut off after {len(run.slots)} slots: no verdict.")
    recorded = run.ended.result
    if recorded is None:
        return Replayed(run, "The run ended without a verdict.")
    with one_blas_thread():
        finding = _rerun(run)
    if finding is None:
        why = "the method now plays other patterns than those in the record"
        if not _has_tosses(run):
            why = "the record does not say which states were drawn at random"
        return Replayed(
            run,
            f"This is the result that otadiag {run.started.version} recorded. It can't be worked "
            f"out again, as {why}.",
        )
    result = finding.result(run.started, run.ended.slots)
    # Only the bench could tell other controls, and how its readings lagged.
    known = {at: recorded.controls[at] for at in result.controls if at in recorded.controls}
    result, is_same = replace(result, controls=known), _essence(result) == _essence(recorded)
    if is_same:
        result = replace(result, reason=recorded.reason, notes=recorded.notes)
    ended = replace(run.ended, result=result, exit_code=result.exit_code)
    agreement = (
        "the same as recorded"
        if is_same
        else f"NOT the same as recorded, which was {recorded.verdict} with "
        f"{len(recorded.defective)} elements named"
    )
    remark = f"Worked out again from {len(run.slots)} recorded readings: {agreement}."
    return Replayed(replace(run, ended=ended), remark)


def _essence(result: Result) -> object:
    return result.verdict, result.defective, result.suspects, result.accepted


def _rerun(run: Run) -> Finding | None:
    assert run.ended is not None
    if len({len(slot.reading) for slot in run.slots}) > 1 or run.started.panel is None:
        return None
    slots = settled_slots(run.slots)
    diagnosis, answered = Diagnosis(run.started, _blocks(slots)), 0
    try:
        plan = diagnosis_plan(diagnosis, run.ended.settling_time or 0)
        request = next(plan)
        for slot in slots:
            if not np.array_equal(request.pattern, slot.pattern):
                return None
            answered += 1
            request = plan.send(slot.reading)
    except StopIteration as finished:
        if answered == len(slots):
            finding: Finding = finished.value
            return finding
    except (OtadiagError, *MALFORMED):
        return None
    # The budget may have ended the run in the middle of a block, or of a search.
    is_spent = run.ended.slots == run.started.max_slots or answered == len(slots)
    return concluded(diagnosis.examination) if _has_tosses(run) and is_spent else None


def _has_tosses(run: Run) -> bool:
    return any(slot.tossed is not None for slot in run.slots[:1])


def _blocks(slots: Iterable[Slot]) -> Iterator[Block]:
    own: list[Slot] = []
    for slot in slots:
        own += [slot] * (slot.tossed is not None)
        if slot.ends_block:
            patterns, tossed = np.array([[s.pattern, s.tossed] for s in own]).swapaxes(0, 1)
            phases, flat = tuple(s.phase for s in own), (len(own), -1)
            yield Block(phases, patterns.reshape(flat), tossed.reshape(flat) > 0, slot.section)
            own = []
