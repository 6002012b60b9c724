"""`scan`: sweep the whole panel, then settle the elements that did not plainly answer."""

from math import log

import numpy as np

from otadiag.arrays import Complex, Mask, Real, power
from otadiag.calibration import Calibration
from otadiag.methods.design import Design
from otadiag.methods.evidence import Evidence, Reference
from otadiag.methods.finding import Examination
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe
from otadiag.methods.settling import Obstacle, Settler
from otadiag.methods.statistics import TINY, total_power
from otadiag.methods.sweep import Measurement, Sweeping
from otadiag.panel import Switch

PHASE = "scan"
SIGN_OF_LIFE = -log(1e-3)  # nats
PATIENCE = 256  # slots, at least, before a panel is said not to answer at all
WORST_FIT = 0.35  # rms relative error up to which a calibration still describes the bench
CALIBRATION_SIGMAS = 3.0
STALE = (
    "The calibration does not fit this bench, and was not used: the antennas or the panel seem to "
    "have moved since. Calibrate again to make the diagnosis quicker."
)


def scan(probe: Probe, calibration: Calibration | None) -> Plan[Examination]:
    return (yield from finish_scan(Sweeping.of_panel(probe), calibration))


def finish_scan(sweeping: Sweeping, calibration: Calibration | None) -> Plan[Examination]:
    """A calibration that proves to fit tells how strongly each element should answer."""
    probe, everyone = sweeping.probe, sweeping.group
    measurement = yield from sweeping.finish(PHASE, fit_coupling=True)
    evidence = Evidence(probe.panel, measurement.responses.shape[1])
    evidence.add(everyone, measurement)
    if not _shows_life(measurement, evidence):
        design = Design.draw(probe.panel.size, max(len(sweeping.design), PATIENCE), probe.rng)
        if len(design) <= probe.slots_left:
            measurement = yield from Sweeping.of_panel(probe, design).finish(PHASE)
            evidence.add(everyone, measurement)
        if not _shows_life(measurement, evidence):
            return Examination(probe.switch, evidence, Obstacle.NOTHING_ANSWERS.value)
    notes = []
    if calibration is not None:
        evidence.reference = _reference(calibration, probe.switch, evidence)
        notes = [] if evidence.reference else [STALE]
    settler = Settler(probe, evidence, measurement.error_power)
    yield from settler.settle()
    yield from settler.gauge_weak()
    return Examination(probe.switch, evidence, settler.obstacle().value, notes)


def _shows_life(measurement: Measurement, evidence: Evidence) -> bool:
    return bool(measurement.joint_surprise() > SIGN_OF_LIFE or evidence.answered.any())


def calibration_error(calibration: Calibration, switch: Switch, gain: Complex) -> float:
    """The magnitude up to which a calibrated response may be nothing but error."""
    sweep = calibration.sweep(switch)
    if sweep is None:
        return 0.0
    error_power = power(sweep.misfit).sum(axis=0) / (len(sweep.misfit) - calibration.panel.size)
    return CALIBRATION_SIGMAS * float(np.sqrt(error_power @ power(gain) / len(sweep.misfit)))


def _reference(calibration: Calibration, switch: Switch, evidence: Evidence) -> Reference | None:
    known = calibration.responses(switch).reshape(evidence.responses.shape)
    answered = evidence.answered
    # With little signal, those that answered are a few lucky ones, so all are compared.
    compared: Mask = answered if answered.mean() > 1 / 4 else np.ones_like(answered)
    measured, predicted = evidence.responses[compared], known[compared]
    gain = (predicted.conj() * measured).sum(axis=0) / (power(predicted).sum(axis=0) + TINY)
    misfit: Real = total_power(measured - gain * predicted) - evidence.variance[compared]
    if misfit.sum() >= WORST_FIT**2 * power(gain * predicted).sum():
        return None
    return Reference(gain * known, calibration_error(calibration, switch, gain))
