"""Jitter and power alone hide what lies across the field. So the held elements steer the field."""

import numpy as np

from otadiag.inference.guesser.guesser import Guess
from otadiag.model.arrays import Complex, Integer, Mask, Real

TRIMS = 6


def field_of(guess: Guess, background: Integer, side: int, held: Real) -> Complex:
    """[channel]: on average. `held` is how likely each element is not to be tossed."""
    own = guess.responses[np.arange(len(background)), background]
    field: Complex = held @ own + [1, side] @ guess.offsets
    return field


def steered(
    guess: Guess, start: Integer, gap: complex, free: Real | Mask, rng: np.random.Generator
) -> Integer:
    """A background whose field is about `gap` from that of `start`, on the first channel.

    The elements that help most change first, and then a few more trim what is left.
    """
    responses, background = guess.responses[..., 0] * free[:, None], start.copy()
    everyone = np.arange(len(start))
    for trim in range(TRIMS):
        changes = responses - responses[everyone, background, None]
        if trim < TRIMS / 3:
            helps = (changes * np.conj(gap)).real * rng.uniform(0.5, 1, (len(start), 1))
        else:
            helps = -abs(gap - changes)
        faces, order = helps.argmax(axis=1), np.argsort(-helps.max(axis=1))
        gaps = gap - np.append(0, changes[order, faces[order]].cumsum())
        order, gap = order[: abs(gaps).argmin()], gaps[abs(gaps).argmin()]
        background[order] = np.where(free[order], faces[order], background[order])
    return background
