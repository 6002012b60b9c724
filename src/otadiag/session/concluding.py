"""What may withdraw a verdict: a wrong element order, or elements that only answer late."""

from dataclasses import replace

import numpy as np

from otadiag.characterise.order_check import order_of
from otadiag.inference.causes import receivers_fault
from otadiag.inference.examination import Examination
from otadiag.inference.finding import Finding, no_verdict
from otadiag.inference.verdict import conclude
from otadiag.methods.catalogue import method_plan
from otadiag.methods.diagnosis import Diagnosis
from otadiag.model.arrays import Mask, power
from otadiag.model.cause import DISTORTIONS, Cause, lagging
from otadiag.model.panel import Element
from otadiag.model.plan import Plan, Request
from otadiag.model.result import FaultKind, Verdict
from otadiag.model.text import counted

LATE = "late"
LEAST_PAUSE, PAUSE_OVER_WAIT = 0.05, 10  # seconds, and a ratio
LEAST_LATE, CLEAR = 0.5, 4.0  # in elements, and in standard errors
LATE_ROUNDS = 3  # that must all show it, as a wild reading or a dropout can mimic one
SILENT = FaultKind.STUCK, FaultKind.FAINT


def concluded(examination: Examination) -> Finding:
    return _in_order(conclude(examination), examination)


def diagnosis_plan(diagnosis: Diagnosis, wait: float) -> Plan[Finding]:
    """`wait` is that after each pattern."""
    examination, finding = diagnosis.examination, (yield from method_plan(diagnosis))
    finding = _in_order(finding, examination) if finding.confirmed else finding
    silent = examination.panel.mask(_silent(finding))
    pause = max(LEAST_PAUSE, PAUSE_OVER_WAIT * wait)
    if not silent.any() or not (yield from _answer_late(examination, silent, pause)):
        return finding
    assert finding.defective is not None
    assert finding.suspects is not None
    assert finding.probability is not None
    faults = {element: kind for element, kind in finding.faults.items() if kind not in SILENT}
    return replace(
        finding,
        verdict=Verdict.DEFECTIVE if faults else Verdict.INCONCLUSIVE,
        reason=f"{counted(int(silent.sum()), 'element')} did not respond in time, but "
        + _why_late(receivers_fault(examination), pause),
        defective=finding.defective & ~silent,
        suspects=silent | finding.suspects,
        faults=faults,
        probability=np.where(silent, np.nan, finding.probability),
        gain_loss_db=None,
    )


def _why_late(flaw: Cause | None, pause: float) -> str:
    if flaw in DISTORTIONS:
        return f"this receiver can't tell a stuck element from a slow one. {flaw.value}"
    return (
        "at least one of them responds late, and is slow rather than stuck. Set `settling_time: "
        f"{3e3 * pause:g} ms` and run again: those that are then cleared are the slow ones."
    )


def _silent(finding: Finding) -> list[Element]:
    return [element for element, kind in finding.faults.items() if kind in SILENT]


def _answer_late(examination: Examination, silent: Mask, pause: float) -> Plan[bool]:
    """They are switched together, and each pattern is read at once and again after a pause."""
    panel, opening = examination.panel, examination.opening
    pair, held = panel.widest_pair, opening.markers[0].reshape(panel.shape)
    bar = max(LEAST_LATE**2, CLEAR**2 * 4 * opening.scatter[-1])
    for _ in range(LATE_ROUNDS):
        readings = []
        for state in (pair.high, pair.low):
            for seconds in (0, pause):
                request = Request(np.where(silent, state, held), LATE, pause=seconds)
                readings.append((yield request).ravel())
        mixed = opening.mixed(examination.fields(np.array(readings)), np.arange(4.0))
        if power(np.array([-1, 1, 1, -1]) @ mixed[:, 0]) < bar:
            return False
    return True


def _in_order(finding: Finding, examination: Examination) -> Finding:
    order = order_of(examination)
    if order.fits is not False:
        return replace(finding, order=order)
    # Without the right places, only an element that is silent is surely faulty.
    silent = _silent(finding)
    found = f" {counted(len(silent), 'control')} had no effect." * bool(silent)
    reason = f"{order.finding} No place is named, as it could be the wrong one.{found}"
    return replace(no_verdict(reason), order=order, unplaced=tuple(silent))


def with_lag(finding: Finding, lag: float) -> Finding:
    """What is left of earlier patterns looks like noise or coupling, but is neither."""
    if not lag:
        return finding
    left = lagging(lag)
    blamed = [cause.value for cause in Cause if cause.value in finding.reason]
    if not blamed:
        return replace(finding, notes=(*finding.notes, left))
    return replace(finding, reason=finding.reason.replace(blamed[0], left))
