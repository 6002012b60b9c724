"""The check that every surface makes of a pattern."""

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Pattern
from otadiag.model.panel import Panel


def checked_states(states: Pattern, panel: Panel) -> Pattern:
    states, count = np.asarray(states), len(panel.reflections)
    whole = states.dtype.kind in "biu"
    if states.shape != panel.shape or not whole or states.min() < 0 or states.max() >= count:
        raise UsageError(f"Expected state indices from 0 to {count - 1}, shaped {panel.shape}.")
    return states.astype(int, copy=False)
