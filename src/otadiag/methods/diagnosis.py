"""The methods by name, each as one plan from the first slot to the verdict."""

from collections.abc import Callable

import numpy as np

from otadiag.errors import UsageError
from otadiag.events import Started
from otadiag.methods.auto import auto
from otadiag.methods.finding import Examination, Finding, conclude
from otadiag.methods.plan import Plan, overhear
from otadiag.methods.probe import Probe
from otadiag.methods.rectangles import SEARCHES, bare_search, checked_search
from otadiag.methods.scan import scan
from otadiag.model.calibration import Calibration

_EXAMINERS: dict[str, Callable[[Probe, Calibration | None], Plan[Examination]]] = {
    "auto": auto,
    "scan": scan,
}
METHODS = (*_EXAMINERS, *SEARCHES)


def diagnosis_plan(started: Started) -> Plan[Finding]:
    """The same settings and readings always give the same questions and the same finding."""
    panel, method, calibration = started.panel, started.method, started.calibration
    if method not in METHODS or panel is None or started.max_slots is None:
        raise UsageError(f"There is no method {method!r}. Use one of: {', '.join(METHODS)}.")
    # A stream of its own, so that a seed shared with the calibration repeats none of its patterns.
    rng = np.random.default_rng([started.seed, *b"diagnosis"])
    probe = Probe(panel, panel.widest_pair, rng, started.max_slots)
    if method in _EXAMINERS:
        plan = _every_switch(probe, _EXAMINERS[method], calibration)
    elif calibration is None:
        raise UsageError(
            f"The method {method} needs a calibration. Make one with `otadiag calibrate`, "
            "or use the method auto."
        )
    else:
        search = checked_search if started.confirm else bare_search
        plan = search(probe, method, calibration, started.gain_holds)
    if calibration is None:
        return plan
    # Only a reading tells how many antennas the receiver has.
    return overhear(plan, lambda reading: calibration.check_antennas(len(reading)))


def _every_switch(
    probe: Probe,
    examine: Callable[[Probe, Calibration | None], Plan[Examination]],
    calibration: Calibration | None,
) -> Plan[Finding]:
    examinations = []
    for _ in probe.each_switch():
        examinations.append((yield from examine(probe, calibration)))
    return conclude(probe.panel, examinations)
