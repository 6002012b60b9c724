"""What is wrong with an element that the referee has named, and how likely a suspect is to be."""

import numpy as np

from otadiag.inference.referee.standing import Standing
from otadiag.inference.section import Section
from otadiag.model.arrays import Real
from otadiag.model.limits import WEAK_RESPONSE
from otadiag.model.result import FaultKind

ABOUT, LEAK = 0.35, 0.05  # a ratio's distance from 1 or from 0, and the least that is not stuck


def kind_of(section: Section, standing: Standing, at: int) -> tuple[FaultKind, tuple[int, ...]]:
    """And the control bits that it has lost."""
    if standing.intermittent[at] or standing.bridged[at]:
        return FaultKind.INTERMITTENT if standing.intermittent[at] else FaultKind.BRIDGED, ()
    ratios, die, codes = standing.ratios[:, at], section.die, section.panel.state_codes
    silent = (abs(ratios) < ABOUT) | standing.unsound[:, at] & (abs(np.angle(ratios)) < ABOUT)
    if silent.all():
        return FaultKind.FAINT if abs(ratios).max() > LEAK else FaultKind.STUCK, ()
    changes = np.array([codes[pair.low] ^ codes[pair.high] for pair in die.pairs])
    dead = [pair.bit for pair, is_dead in zip(die.pairs, silent, strict=True) if is_dead]
    if lost := tuple(b for b in dead if b is not None and silent[changes == 1 << b].all()):
        return FaultKind.LOST_BIT, lost
    opposite = ratios[die.widest].real < -abs(ratios[die.widest]) / 2 and not silent.any()
    return FaultKind.REVERSED if opposite else FaultKind.WRONG_STATE, ()


def beam_shares(standing: Standing) -> Real:
    """[element]: what it adds to a focused beam, over a sound one. Suspects count as working."""
    poor = standing.unsound | standing.cleared & (standing.at_most < WEAK_RESPONSE)
    shares = np.where(poor.any(axis=0), standing.ratios.real.clip(max=1).mean(axis=0), 1)
    return np.where(standing.bridged | standing.intermittent, 1 / 2, shares)


def probabilities(sizes: Real, errors: Real, floors: Real, prior: float) -> Real:
    """[element]: that it is stuck, from its ratios' `sizes` [pair, element] and the `prior` odds.

    A sound element has its full level, or else lies in a fade, down to its floor.
    """

    def likelihood(share: Real | float) -> Real:
        variance = errors**2 + (share / 4 + 0.02) ** 2
        density: Real = np.exp(-((sizes - share) ** 2) / variance / 2) / np.sqrt(variance)
        return density

    sound = 0.9 * likelihood(1) + 0.05 * (likelihood(floors) + likelihood(np.sqrt(floors)))
    odds: Real = prior * (likelihood(0) / (sound + 1e-99)).max(axis=0)
    return odds / (1 + odds)


def chances(standing: Standing) -> Real:
    """[element]: that it is defective. NaN where it responds, and yet was not cleared."""
    yardstick, named, cleared = standing.yardstick, standing.named, standing.cleared
    errors, likely = standing.measured.errors / yardstick.level, 1.0 * named
    unknown = standing.responds.all(axis=0) | (yardstick.floor == 0).all(axis=0)
    for _ in range(8):  # the prior is this panel's rate of faults, in which the suspects count too
        prior = (np.nansum(likely) + 1 / 2) / (np.nansum(1 - likely) + len(named) / 10)
        stuck = probabilities(abs(standing.ratios), errors, yardstick.floor, prior)
        likely = np.select([named, cleared, unknown], [1, 0, np.nan], stuck)
    return likely
