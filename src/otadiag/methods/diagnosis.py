"""The methods by name, each as one plan from the first slot to the verdict."""

from dataclasses import replace

import numpy as np

from otadiag.errors import UsageError
from otadiag.events import Started
from otadiag.inference.causes import Obstructed
from otadiag.inference.risks import Criteria, Risks
from otadiag.inference.verdict import Finding, conclude, no_verdict
from otadiag.methods.auto import Examiner, PhaseIsUseless
from otadiag.methods.plan import Plan, overhear
from otadiag.methods.player import Player
from otadiag.methods.power import PowerPlayer
from otadiag.methods.rectangles import SEARCHES, bare_search, checked_search
from otadiag.model.arrays import Reading, power

METHODS = ("auto", "scan", *SEARCHES)
AMPLITUDES_ALONE = (
    "The phase jitters, so the unit was judged on amplitudes alone, as with a power meter. A "
    "shared reference or steadier cables would show more."
)


def diagnosis_plan(started: Started, risks: Risks | None = None) -> Plan[Finding]:
    """The same settings and readings always give the same questions and the same finding."""
    panel, method, calibration = started.panel, started.method, started.calibration
    if method not in METHODS or panel is None or started.max_slots is None:
        raise UsageError(f"There is no method {method!r}. Use one of: {', '.join(METHODS)}.")
    # A stream of its own, so that a seed shared with the calibration repeats none of its patterns.
    rng = np.random.default_rng([started.seed, *b"diagnosis"])
    kind = Player if started.channels.measures_phase else PowerPlayer
    player = kind(panel, rng, started.max_slots, Criteria(started.limits, risks or Risks()))
    examiner = Examiner(player, calibration, started.gain_holds)
    if method not in SEARCHES:
        plan = _every_pair(examiner, method)
    elif not player.measures_phase:
        raise UsageError(
            f"The method {method} needs the phase, and this receiver measures power alone. "
            "Use the method auto or scan."
        )
    elif calibration is None:
        raise UsageError(
            f"The method {method} needs a calibration. Make one with `otadiag calibrate`, "
            "or use the method auto."
        )
    else:
        plan = (checked_search if started.confirm else bare_search)(examiner, method)

    def checked(reading: Reading) -> Reading:
        if calibration is not None:  # only a reading tells how many antennas the receiver has
            calibration.check_antennas(len(reading))
        return reading

    return overhear(_unless_obstructed(plan), checked)


def _every_pair(examiner: Examiner, method: str) -> Plan[Finding]:
    player, budget, examinations = examiner.player, examiner.player.budget, []
    examiner.may_drop_phase = player.measures_phase
    try:
        for _ in player.each_pair():
            plan = examiner.auto() if method == "auto" else examiner.scan()
            examinations.append((yield from plan))
    except PhaseIsUseless:
        player = PowerPlayer(player.panel, player.rng, budget - player.slots, player.criteria)
        examiner = Examiner(player, examiner.calibration, examiner.gain_holds)
        finding = yield from overhear(_every_pair(examiner, method), power)
        return replace(finding, notes=(*finding.notes, AMPLITUDES_ALONE))
    return conclude(player.panel, examinations)


def _unless_obstructed(plan: Plan[Finding]) -> Plan[Finding]:
    try:
        return (yield from plan)
    except Obstructed as obstructed:
        return no_verdict(obstructed.cause.value)
