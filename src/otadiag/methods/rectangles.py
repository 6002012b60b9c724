"""The rectangle searches, bare or with the checks that make a verdict of their guess."""

from dataclasses import replace

import numpy as np

from otadiag.methods.auto import screen_and_confirm
from otadiag.methods.bayes import bayes
from otadiag.methods.finding import Finding, conclude
from otadiag.methods.paper import bisect, sortpm
from otadiag.methods.plan import Guess, Plan, Search
from otadiag.methods.probe import Probe
from otadiag.methods.screen.screening import Screen
from otadiag.methods.statistics import ROUNDING
from otadiag.model.arrays import Mask, power
from otadiag.model.calibration import Calibration
from otadiag.model.result import Verdict

SEARCHES: dict[str, Search] = {"bayes": bayes, "bisect": bisect, "sortpm": sortpm}
GAIN_SLIP = 0.15  # relative; past this a search that trusted the calibration's gain is repeated


def bare_search(
    probe: Probe, method: str, calibration: Calibration, gain_holds: bool
) -> Plan[Finding]:
    if not gain_holds or calibration.noise_power is None:
        calibration = yield from _align(Screen(probe, calibration))
    guess = yield from _search(probe, method, calibration)
    return Finding(
        verdict=Verdict.DEFECTIVE if guess.rectangle else Verdict.HEALTHY,
        reason="This is the best guess of a search for one rectangle. It was not confirmed.",
        defective=_guessed(probe, guess),
        notes=(guess.caveat,) if guess.caveat else (),
        confirmed=False,
        confidence=guess.confidence,
        probability=guess.probability,
    )


def checked_search(
    probe: Probe, method: str, calibration: Calibration, gain_holds: bool
) -> Plan[Finding]:
    """The search proposes. A check of the whole panel, and confirmation by switching, decide."""
    # The paper's thresholds need this unit's real tolerance, which a calibration can only assume.
    needs_tolerance = calibration.source == "measured" and method != "bayes"
    trusted = gain_holds and calibration.noise_power is not None and not needs_tolerance
    guess = (yield from _search(probe, method, calibration)) if trusted else None
    examinations = []
    for _ in probe.each_switch():
        screen = Screen(probe, calibration)
        if guess is not None:
            screen.start_from(_guessed(probe, guess))
        aligned = yield from _align(screen)
        if guess is None or (trusted and (abs(screen.model.gain - 1) > GAIN_SLIP).any()):
            guess, trusted = (yield from _search(probe, method, aligned)), False
        examination = yield from screen_and_confirm(screen)
        if examination is None:
            return _too_rough(probe, method, guess)
        examinations.append(examination)
    assert guess is not None
    return _with_search_remarks(conclude(probe.panel, examinations), probe, method, guess)


def _align(screen: Screen) -> Plan[Calibration]:
    yield from screen.open()
    yield from screen.run()
    return screen.aligned_calibration()


def _search(probe: Probe, method: str, calibration: Calibration) -> Plan[Guess]:
    least_noise = ROUNDING * float(power(calibration.channels).mean())
    calibration = replace(calibration, noise_power=max(calibration.noise_power or 0, least_noise))
    return (yield from probe.follow(SEARCHES[method](calibration, probe.rng)))


def _guessed(probe: Probe, guess: Guess) -> Mask:
    shape = probe.panel.shape
    return guess.rectangle.mask(shape) if guess.rectangle else np.zeros(shape, bool)


def _too_rough(probe: Probe, method: str, guess: Guess) -> Finding:
    return Finding(
        verdict=Verdict.INCONCLUSIVE,
        reason=(
            f"{method} looks for one rectangle, and no such fault accounts for the readings: the "
            "calibration is too rough for it, the faults are scattered, or nothing answers. Use "
            "the method auto, which tells which."
        ),
        suspects=_guessed(probe, guess),
        confirmed=False,
    )


def _with_search_remarks(finding: Finding, probe: Probe, method: str, guess: Guess) -> Finding:
    found = finding.defective
    assert found is not None
    if np.array_equal(found, _guessed(probe, guess)):
        note = f"{method} looked for one rectangle, and a check of the whole panel agrees with it."
        return replace(finding, notes=(*finding.notes, note), confidence=guess.confidence)
    if _is_rectangle_or_empty(found):
        cause = "the calibration is too rough for it, or the signal too weak"
    else:
        cause = "the fault is not one rectangle"
    note = (
        f"{method} looked for one rectangle and its guess did not hold: {cause}. The verdict comes "
        "from the check of the whole panel. Use the method auto."
    )
    return replace(finding, notes=(*finding.notes, note))


def _is_rectangle_or_empty(mask: Mask) -> bool:
    rows, columns = np.nonzero(mask)
    return not mask.any() or len(rows) == (np.ptp(rows) + 1) * (np.ptp(columns) + 1)
