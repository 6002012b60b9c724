"""The rectangle searches, bare or with the checks that make a verdict of their guess."""

from dataclasses import replace

import numpy as np

from otadiag.inference.gain import fit_gain
from otadiag.inference.statistics import ROUNDING, signs
from otadiag.inference.verdict import Finding, conclude
from otadiag.methods.auto import Examiner
from otadiag.methods.bayes import bayes
from otadiag.methods.paper import bisect, sortpm
from otadiag.methods.plan import Guess, Plan, Search
from otadiag.methods.player import Player
from otadiag.methods.screening import Screen
from otadiag.model.arrays import Mask, power
from otadiag.model.calibration import Calibration
from otadiag.model.channels import Channels
from otadiag.model.result import Verdict

SEARCHES: dict[str, Search] = {"bayes": bayes, "bisect": bisect, "sortpm": sortpm}
GAIN_SLIP = 0.15  # relative; past this a search that trusted the calibration's gain is repeated


def bare_search(examiner: Examiner, method: str) -> Plan[Finding]:
    player, calibration = examiner.player, examiner.calibration
    assert calibration is not None
    if not examiner.gain_holds or calibration.noise_power is None:
        screen, _ = yield from examiner.open_screen()
        calibration = yield from _aligned(screen, calibration)
    guess = yield from _search(player, method, calibration)
    return Finding(
        verdict=Verdict.DEFECTIVE if guess.rectangle else Verdict.HEALTHY,
        reason="This is the best guess of a search for one rectangle. It was not confirmed.",
        defective=_guessed(player, guess),
        notes=(guess.caveat,) if guess.caveat else (),
        confirmed=False,
        confidence=guess.confidence,
        probability=guess.probability,
    )


def checked_search(examiner: Examiner, method: str) -> Plan[Finding]:
    """The search proposes. A check of the whole panel, and confirmation by switching, decide."""
    player, calibration = examiner.player, examiner.calibration
    assert calibration is not None
    # The paper's thresholds need this unit's real tolerance, which a calibration can only assume.
    needs_tolerance = calibration.source == "measured" and method != "bayes"
    trusted = examiner.gain_holds and calibration.noise_power is not None and not needs_tolerance
    guess = (yield from _search(player, method, calibration)) if trusted else None
    examinations = []
    for _ in player.each_pair():
        screen, _ = yield from examiner.open_screen(_guessed(player, guess) if guess else None)
        aligned = yield from _aligned(screen, calibration)
        slipped = (abs(screen.last[1].parameters.gain - 1) > GAIN_SLIP).any()
        if guess is None or (trusted and slipped):
            guess, trusted = (yield from _search(player, method, aligned)), False
        examination = yield from examiner.screened(screen)
        if examination is None:
            return _too_rough(player, method, guess)
        examinations.append(examination)
    assert guess is not None
    return _with_search_remarks(conclude(player.panel, examinations), player, method, guess)


def _aligned(screen: Screen, calibration: Calibration) -> Plan[Calibration]:
    """The calibration with this run's gain, noise and tolerance."""
    yield from screen.run()
    player, (part, found) = screen.player, screen.last
    assert player.selection is not None
    log, working = part.log, part.members[~found.silent]
    responses = calibration.responses(player.pair).reshape(player.panel.size, -1)
    predicted = signs(log.patterns[:, working]) @ responses[working]
    readings = np.array(player.log)[log.times.astype(int) - 1]
    gains = fit_gain(readings, predicted - predicted.mean(axis=0))
    gains[player.selection.kept] = found.parameters.gain
    return replace(
        calibration,
        channels=calibration.channels * gains,
        noise_power=float(np.mean(found.parameters.noise / player.selection.scales**2)),
        tolerance=min(found.parameters.fit_error, 1.0),
        sweeps=tuple(replace(s, responses=s.responses * gains) for s in calibration.sweeps),
    )


def _search(player: Player, method: str, calibration: Calibration) -> Plan[Guess]:
    least_noise = ROUNDING * float(power(calibration.channels).mean())
    noise_power = max(calibration.noise_power or 0, least_noise)
    # To a search, each frequency of a band is one more antenna.
    calibration = replace(calibration, noise_power=noise_power, layout=Channels())
    return (yield from player.follow(SEARCHES[method](calibration, player.rng)))


def _guessed(player: Player, guess: Guess) -> Mask:
    shape = player.panel.shape
    return guess.rectangle.mask(shape) if guess.rectangle else np.zeros(shape, bool)


def _too_rough(player: Player, method: str, guess: Guess) -> Finding:
    return Finding(
        verdict=Verdict.INCONCLUSIVE,
        reason=(
            f"{method} looks for one rectangle, and no such fault accounts for the readings: the "
            "calibration is too rough for it, the faults are scattered, or nothing answers. Use "
            "the method auto, which tells which."
        ),
        suspects=_guessed(player, guess),
        confirmed=False,
    )


def _with_search_remarks(finding: Finding, player: Player, method: str, guess: Guess) -> Finding:
    found = finding.defective
    assert found is not None
    if np.array_equal(found, _guessed(player, guess)):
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
