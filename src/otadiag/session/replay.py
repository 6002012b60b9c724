"""Working a result out again from a record's readings, without hardware."""

from dataclasses import dataclass, replace

import numpy as np

from otadiag.errors import OtadiagError
from otadiag.inference.verdict import Finding, out_of_slots
from otadiag.methods.diagnosis import diagnosis_plan
from otadiag.model.result import Result
from otadiag.model.run import Run
from otadiag.session.threads import one_blas_thread


@dataclass(frozen=True)
class Replayed:
    run: Run
    remark: str
    """Where the outcome comes from."""


def replay(run: Run) -> Replayed:
    """Feed the recorded readings to the method. If it asks other questions, the record stands."""
    if run.ended is None:
        return Replayed(run, f"The record was cut off after {len(run.slots)} slots: no verdict.")
    recorded = run.ended.result
    if recorded is None:
        return Replayed(run, "The run ended without a verdict.")
    with one_blas_thread():
        finding = _rerun(run)
    if finding is None:
        return Replayed(
            run,
            f"This is the result that otadiag {run.started.version} recorded. It can't be worked "
            "out again, as the method now asks other questions than those in the record.",
        )
    result = replace(finding.result(run.started, run.ended.slots), limits=run.started.limits)
    ended = replace(run.ended, result=result, exit_code=result.exit_code)
    agreement = (
        "the same as recorded"
        if _essence(result) == _essence(recorded)
        else f"NOT the same as recorded, which was {recorded.verdict} with "
        f"{len(recorded.defective)} elements named"
    )
    remark = f"Worked out again from {len(run.slots)} recorded readings: {agreement}."
    return Replayed(replace(run, ended=ended), remark)


def _essence(result: Result) -> object:
    return result.verdict, result.defective, result.suspects, result.accepted


def _rerun(run: Run) -> Finding | None:
    assert run.ended is not None
    if len({len(slot.reading) for slot in run.slots}) > 1:
        return None
    answered = 0
    try:
        plan = diagnosis_plan(run.started)
        request = next(plan)
        for slot in run.slots:
            if not np.array_equal(request.pattern, slot.pattern):
                return None
            answered += 1
            request = plan.send(slot.reading)
    except StopIteration as finished:
        finding: Finding = finished.value
        return finding if answered == len(run.slots) else None
    except OtadiagError:
        return None
    if run.ended.slots == run.started.max_slots:
        return out_of_slots(run.ended.slots)
    return None
