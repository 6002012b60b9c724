"""Confirmation by switching: toggle the suspects, hold the rest, and look for any change.

It uses no model, and none of the readings that raised the suspicion. It plays a background and its
opposite, since coupling can't null an element on both. Two working elements in quadrature are
switched beside the suspects: a receiver that froze or clipped would silence those too.
"""

import numpy as np

from otadiag.inference.design import Block, Design
from otadiag.inference.risks import GUARD, Criteria
from otadiag.inference.statistics import TINY, chance_of_so_little, total_power
from otadiag.model.arrays import Complex, Integer, Mask

CONTROLS = 2
SETTINGS = CONTROLS + 1  # neither control is high, or one is
SHORTEST = 4 * SETTINGS  # with fewer, two suspects too often share a pattern, and might cancel
CANDIDATES = 16
CONFIRMING_SNR = 23.0  # aimed at, for the response that must be ruled out
MOST_BACKGROUNDS, MARGIN = 8, 2.0


def confirming_block(
    suspects: Integer, controls: Integer, background: Mask, length: float, rng: np.random.Generator
) -> Block:
    """Under each setting of the controls, each suspect is high and low equally often."""
    settings = len(controls) + 1
    each = 2 * int(np.ceil(max(length, SHORTEST) / (2 * settings)))
    half_high = np.broadcast_to(
        (np.arange(each) % 2 == 0)[:, None], (settings, each, len(suspects))
    )
    codes = rng.permuted(half_high, axis=1).reshape(settings * each, -1)
    control_codes = np.eye(settings, dtype=bool)[:, 1:].repeat(each, axis=0)
    design = Design.of(rng.permutation(np.hstack([codes, control_codes])))
    return Block(np.append(suspects, controls), design, background, len(controls))


def backgrounds_needed(scatter: float, relative_error: float, criteria: Criteria) -> int:
    """For coupling to be ruled out as the cause of a silence. They come in opposite pairs."""
    counts = np.arange(2, MOST_BACKGROUNDS + 1, 2.0)
    aimed_at = counts * (GUARD * criteria.limits.min_response) ** 2 / CONFIRMING_SNR
    variance = np.minimum(relative_error / SHORTEST, aimed_at)
    unit = counts / (scatter + variance)
    chance = chance_of_so_little(MARGIN * variance * unit, unit, counts)
    return int(counts[np.append(chance[:-1] < criteria.risks.sound_is_silent, True).argmax()])


def choose_controls(known: Complex, working: Mask, rng: np.random.Generator) -> Integer:
    """From the stronger half of the working elements, two that are nearest to quadrature."""
    strength = total_power(known)
    strong = np.flatnonzero(
        working & (strength >= np.quantile(strength[working], 0.5, method="lower"))
    )
    candidates = rng.permutation(strong)[:CANDIDATES]
    turn = known[candidates] * known[candidates[0]].conj()
    across = abs(turn.imag).sum(axis=1) / (abs(turn).sum(axis=1) + TINY)
    controls: Integer = candidates[np.unique([0, across.argmax() or len(candidates) - 1])]
    return controls
