"""Readings of blocks on a linear panel, with no plan and no simulator."""

import numpy as np
from otadiag.methods.confirmation import confirming_block

from otadiag.characterise.design import Block, Design, Played

NO_DRIFT = np.zeros(1, complex)


def gaussian(rng, *shape):
    """Complex, of unit power."""
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def play(block, responses, rng, noise=0.1, direct=20, rate=0, start=0):
    patterns = np.array([block.pattern(at, block.background) for at in range(len(block.design))])
    times = start + np.arange(len(patterns), dtype=float)
    field = direct + np.where(patterns, 1, -1) @ responses
    readings = field * np.exp(rate * times) + noise * gaussian(rng, len(times))
    return Played(block, readings[:, None], times)


def sweep_of_all(count, length, rng):
    return Block(np.arange(count), Design.draw(count, length, rng), np.zeros(count, bool))


def confirmation(suspects, controls, responses, rng, length=12, **bench):
    """On a background and its opposite."""
    background = rng.random(len(responses)) < 0.5
    return [
        play(
            confirming_block(np.array(suspects), np.array(controls), held, length, rng),
            responses,
            rng,
            start=turn * length,
            **bench,
        )
        for turn, held in enumerate((background, ~background))
    ]
