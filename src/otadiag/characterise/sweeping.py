"""The patterns that show each control's response, and the order of an element's bits."""

import numpy as np

from otadiag.characterise.design import Design
from otadiag.characterise.measuring import solve_sweep
from otadiag.characterise.order_check import check_bits
from otadiag.inference.dice import Die
from otadiag.model.arrays import Complex, power
from otadiag.model.order import OrderCheck
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan, Request

MEMBERS_PER_SPARE = 16  # the spare slots measure the error and the drift
GROUPS = 6  # of elements, that are put in each state
LEAST_SNR = 12.0  # of a response that counts


def bits_plan(
    panel: Panel, channel: int, rng: np.random.Generator, phase: str
) -> Plan[OrderCheck | None]:
    """A fault, if each element's bits are exchanged."""
    if len(states := Die.of(panel).states) == 2:
        return None
    readings = []
    for group in (rng.random((GROUPS, *panel.shape)) < 0.5) & panel.populated:
        for state in states:
            readings.append((yield Request(group * state, phase)).ravel()[channel])
    return check_bits(panel, states, np.reshape(readings, (GROUPS, -1)).T)


def responses_plan(
    panel: Panel, channel: int, rng: np.random.Generator, phase: str, opposites: bool = False
) -> Plan[Complex]:
    """[position]: zero where the response does not stand out. Unpopulated ones are switched too.

    With `opposites` each pattern is followed by its opposite, which cancels most of the coupling.
    """
    design = Design.draw(panel.size, panel.size + 4 + panel.size // MEMBERS_PER_SPARE, rng)
    readings, count = list[complex](), len(design) * (1 + opposites)
    for slot in range(len(design)):
        for is_flipped in (False, True)[: 1 + opposites]:
            is_high = (design.is_high(slot) ^ is_flipped).reshape(panel.shape)
            request = Request(
                panel.widest_pair.pattern(is_high), phase, None, count - len(readings)
            )
            readings.append((yield request).ravel()[channel])
    values = np.reshape(readings, (len(design), -1)) @ [[0.5], [-0.5]] if opposites else readings
    times = np.arange(len(design), dtype=float)
    found = solve_sweep(design, np.reshape(values, (-1, 1)), times, np.zeros(1, complex))
    responses: Complex = found.responses[:, 0]
    return responses * (power(responses) > LEAST_SNR * found.variances)
