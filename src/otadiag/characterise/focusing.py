"""Choosing each element's state so that a field is as strong as it can be."""

import numpy as np

from otadiag.model.arrays import Complex, Integer

DIRECTIONS = 360


def strongest_states(responses: Complex, constant: complex) -> Integer:
    """[element]: the states that make |constant + Σ responses[element, state]| largest.

    Once the sum's phase is given, each element can be chosen alone. So every phase is tried.
    """

    def along(turn: complex) -> Integer:
        states: Integer = (responses * turn).real.argmax(axis=1)
        return states

    turns = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS)
    return max(map(along, turns), key=lambda states: abs(constant + added_by(states, responses)))


def added_by(states: Integer, responses: Complex) -> complex:
    """`responses` is [element, state]."""
    return complex(responses[np.arange(len(responses)), states.ravel()].sum())
