"""`scan`: sweep the whole panel, then settle the elements that did not plainly answer."""

from math import log

import numpy as np
from scipy import special

from otadiag.methods.design import Design
from otadiag.methods.evidence import PRIOR_LOG_ODDS, Evidence
from otadiag.methods.finding import Examination
from otadiag.methods.obstacles import Obstacle
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe
from otadiag.methods.reference import WORST_FIT, Reference
from otadiag.methods.settling import Settler
from otadiag.methods.statistics import TINY, total_power
from otadiag.methods.sweep import Measurement, Sweeping
from otadiag.model.arrays import Mask, Real, power
from otadiag.model.calibration import Calibration
from otadiag.model.panel import StatePair

PHASE = "scan"
SIGN_OF_LIFE = -log(1e-3)  # nats
PATIENCE = 256  # slots, at least, before a panel is said not to answer at all
GLIMPSES = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9)  # shares of the sweep at which the display is updated
ROUGHNESS = 0.1  # relative power; for uneven light, coupling and noise
STALE = (
    "The calibration does not fit this bench, and was not used: the antennas or the panel seem to "
    "have moved since, or this unit is far from the golden one. If it is the bench that has "
    "changed, calibrate again."
)


def scan(probe: Probe, calibration: Calibration | None) -> Plan[Examination]:
    return (yield from finish_scan(Sweeping.of_panel(probe), calibration))


def finish_scan(sweeping: Sweeping, calibration: Calibration | None) -> Plan[Examination]:
    """A calibration that proves to fit tells how strongly each element should answer."""
    probe, everyone = sweeping.probe, sweeping.group
    for share in GLIMPSES:
        while len(sweeping.readings) < share * len(sweeping.design):
            yield from sweeping.step(PHASE, sweeping.remaining)
        probe.believe(_glimpse(sweeping))
    measurement = yield from sweeping.finish(PHASE, fit_coupling=True)
    evidence = Evidence(probe.panel, measurement.responses.shape[1])
    evidence.add(everyone, measurement)
    if not _shows_life(measurement, evidence):
        design = Design.draw(probe.panel.size, max(len(sweeping.design), PATIENCE), probe.rng)
        if len(design) <= probe.slots_left:
            measurement = yield from Sweeping.of_panel(probe, design).finish(PHASE)
            evidence.add(everyone, measurement)
        if not _shows_life(measurement, evidence):
            return Examination(probe.switch, evidence, Obstacle.NOTHING_ANSWERS)
    notes = []
    if calibration is not None:
        evidence.reference = _reference(calibration, probe.switch, evidence)
        notes = [] if evidence.reference else [STALE]
    settler = Settler(probe, evidence, measurement.error_power)
    yield from settler.settle()
    yield from settler.gauge_weak()
    return Examination(probe.switch, evidence, settler.obstacle(), notes)


def _glimpse(sweeping: Sweeping) -> Real:
    """For the display alone: how likely each element is to be stuck, from part of a sweep."""
    readings, elements = np.array(sweeping.readings), sweeping.design.elements
    changes, slots = readings - readings.mean(axis=0), len(readings)
    responses = Design(sweeping.design.packed[:slots], elements).correlate(changes)
    typical = total_power(changes).mean() / elements + TINY
    # Until the set is whole, the other elements leak into each response.
    variance = typical * (elements / slots * sweeping.remaining / len(sweeping.design) + ROUGHNESS)
    agreement = 2 * np.sqrt(total_power(responses) * typical) / variance
    log_odds = typical / variance - agreement - np.log(special.i0e(agreement))
    probability: Real = special.expit(PRIOR_LOG_ODDS + log_odds)
    return probability


def _shows_life(measurement: Measurement, evidence: Evidence) -> bool:
    return bool(measurement.joint_surprise() > SIGN_OF_LIFE or evidence.answered.any())


def _reference(calibration: Calibration, switch: StatePair, evidence: Evidence) -> Reference | None:
    known = calibration.responses(switch).reshape(evidence.responses.shape)
    answered = evidence.answered
    # With little signal, those that answered are a few lucky ones, so all are compared.
    representative = answered.mean() > 1 / 4 or evidence.answered_loudly
    compared: Mask = answered if representative else np.ones_like(answered)
    measured, predicted = evidence.responses[compared], known[compared]
    gain = (predicted.conj() * measured).sum(axis=0) / (power(predicted).sum(axis=0) + TINY)
    misfit: Real = total_power(measured - gain * predicted) - evidence.variance[compared]
    if misfit.sum() >= WORST_FIT**2 * power(gain * predicted).sum():
        return None
    return Reference.at_gain(calibration, switch, gain)
