"""`auto`: screen against the calibration, confirm what is left, and scan if that fails."""

from dataclasses import replace

from otadiag.methods.evidence import Evidence
from otadiag.methods.finding import Examination
from otadiag.methods.obstacles import Obstacle
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe
from otadiag.methods.scan import finish_scan, scan
from otadiag.methods.screen.screening import Screen
from otadiag.methods.settling import Settler
from otadiag.model.calibration import Calibration

ATTEMPTS = 4
UNCALIBRATED = "With no calibration, the whole panel was scanned. A calibration makes it quicker."
UNEXPLAINED = (
    "The whole panel was scanned, as the calibration alone could not clear it: the faults are "
    "many and scattered, or the readings too noisy."
)


def auto(probe: Probe, calibration: Calibration | None) -> Plan[Examination]:
    if calibration is None:
        yield from probe.read_uniform()
        return replace((yield from scan(probe, None)), notes=[UNCALIBRATED])
    screen = Screen(probe, calibration)
    yield from screen.open()
    examination = yield from screen_and_confirm(screen)
    if examination is not None:
        return examination
    examination = yield from finish_scan(screen.sweeping, calibration)
    explained = examination.notes or examination.obstacle is Obstacle.NOTHING_ANSWERS
    return examination if explained else replace(examination, notes=[UNEXPLAINED])


def screen_and_confirm(screen: Screen) -> Plan[Examination | None]:
    """The others are cleared on the assumption that the accused are stuck, so that must hold."""
    probe = screen.probe
    evidence = Evidence(probe.panel, screen.calibration.antennas)
    for _ in range(ATTEMPTS):
        if not (yield from screen.run()):
            return None
        screen.inform(evidence)
        settler = Settler(probe, evidence, screen.error_power)
        yield from settler.settle()
        if not (screen.stuck & evidence.answered).any():
            yield from settler.gauge_weak()
            return Examination(probe.switch, evidence, settler.obstacle())
        screen.learn(evidence)
    return None
