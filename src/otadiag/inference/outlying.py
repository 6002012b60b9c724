"""Solving a round without its outliers, where they can't be read again."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from otadiag.inference.design import SHORTEST, Design, Played
from otadiag.inference.measuring import Measurement
from otadiag.inference.statistics import far_from_the_rest
from otadiag.model.arrays import Mask

PASSES = 4
MOST_OF_SPARE = 0.4
LEAST_CHECKED = 0.05  # of an outlier's share of the spare slots, or its value is anyone's guess

Solver = Callable[[list[Played]], Measurement]


def solve_without_outliers(
    blocks: Sequence[Played], solve: Solver, orthogonal: bool
) -> tuple[Measurement, list[Played]]:
    """An orthogonal set must stay whole, so there an outlier becomes what the other slots predict,
    and the errors are widened for what it no longer tells. Other blocks just lose the slot."""
    played, left_out = list(blocks), [np.zeros(len(one.readings), bool) for one in blocks]
    measurement = solve(played)
    for _ in range(PASSES):
        ends, changed = np.cumsum([len(one.readings) for one in played])[:-1], False
        for at, doubted in enumerate(np.split(measurement.doubtful_slots, ends)):
            # A large outlier spreads over the residual, so the plain ones go first.
            plain = doubted & far_from_the_rest(played[at].readings)
            more = left_out[at].copy()
            more[np.ones_like(more) if orthogonal else ~more] |= plain if plain.any() else doubted
            if more.sum() > left_out[at].sum() and (
                without := (_predicted if orthogonal else _dropped)(blocks[at], more)
            ):
                played[at], left_out[at], changed = without, more, True
        if not changed:
            break
        measurement = solve(played)
    if not orthogonal:
        return measurement, played
    lost = [out.sum() / _spare(one) for one, out in zip(blocks, left_out, strict=True)]
    kept = np.repeat(1 - np.array(lost), [len(one.block.members) for one in blocks])
    rows = measurement.estimates
    rows = replace(rows, variance=rows.variance / kept**2, spare=rows.spare * kept)
    return replace(measurement, estimates=rows), played


def _spare(played: Played) -> int:
    return len(played.readings) - len(played.block.members) - 1


def _predicted(played: Played, slots: Mask) -> Played | None:
    design, count = played.block.design, int(slots.sum())
    if count > MOST_OF_SPARE * _spare(played):
        return None
    impulses = np.zeros((len(slots), count), complex)
    impulses[slots] = np.eye(count)
    checked = design.residual(impulses)[slots].real
    if np.linalg.eigvalsh(checked)[0] < LEAST_CHECKED * _spare(played) / len(slots):
        return None
    readings = played.readings.copy()
    readings[slots] -= np.linalg.solve(checked, design.residual(readings)[slots])
    return replace(played, readings=readings)


def _dropped(played: Played, slots: Mask) -> Played | None:
    if slots.sum() > len(slots) / SHORTEST:
        return None
    block = replace(played.block, design=Design.of(played.block.design.is_high()[~slots]))
    return Played(block, played.readings[~slots], played.times[~slots])
