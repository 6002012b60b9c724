"""With no calibration: the elements that switch against the smooth phase of the rest.

It proves nothing, as it rests on the element order, and so it only keeps an element a suspect.
"""

import numpy as np

from otadiag.inference.referee.measured import Measured
from otadiag.inference.section import Section
from otadiag.model.arrays import TINY, Complex, Mask, Real, direction, power

APART = 1.5, 1.85  # of a ratio from 1: the least that counts, and the most that shows a reversal
FEWEST = 12


def out_of_phase(section: Section, measured: Measured, pair: int, lit: Mask) -> Mask:
    """Nobody, unless the phase is smooth enough for a reversal to show.

    Any other pair of states is set against the element's own response in the widest.
    """
    widest, channel = section.die.widest, power(measured.shown[pair, lit]).sum(axis=0).argmax()
    values, lit = measured.responses[pair, :, channel], lit & measured.responds[widest]
    if lit.sum() < FEWEST:
        return np.zeros(len(lit), bool)
    if pair == widest:
        ratios = against_the_wave(section, direction(values) * lit)
    else:
        own = measured.responses[widest, :, channel]
        ratios = values * np.vdot(own * lit, own) / (np.vdot(own * lit, values) * own + TINY)
    scatter = np.median(np.minimum(abs(ratios - 1), abs(ratios + 1))[lit])
    bar = max(APART[0], 5.5 * scatter * lit.sum() / (lit.sum() - FEWEST + 1))
    # A channel's own nulls flip its sign.
    share = (abs(values) / (measured.sizes[pair] + TINY)).clip(max=1)
    turned: Mask = lit & (abs(ratios - 1) * share > bar) & (bar < APART[1])
    # A wave changes its sign only through a null, and a reversal does so at full strength.
    edges = turned[:, None] & (measured.responds[pair] & ~turned)[section.neighbours]
    across = np.minimum(abs(values)[:, None], abs(values)[section.neighbours])[edges]
    least = 0.6 * (len(across) - len(across) ** 0.5) * abs(values[lit]).mean()
    return turned & bool(across.sum() >= least)


def against_the_wave(section: Section, phasors: Complex) -> Complex:
    """A cubic phase is fitted first to the steps between neighbours, and then to the phasors.
    Both go by squares, which no reversal disturbs. The majority of each tile gives the sign."""
    down, across = section.plane.T
    cubic = np.stack([down**d * across**a for d in range(4) for a in range(4 - d)][1:], axis=1)
    one = np.arange(len(section)).repeat(section.neighbours.shape[1])
    other = section.neighbours.ravel()
    phase, edges = np.zeros(len(section)), np.zeros(len(one), bool)
    for axis, step in enumerate(np.eye(2)):
        along = (section.places[other] - section.places[one] == step).all(axis=1)
        mean = np.vdot(phasors[one[along]], phasors[other[along]])
        phase, edges = phase + np.angle(mean) * section.places[:, axis], edges | along
    one, other = one[edges], other[edges]
    for _ in range(3):
        left = phasors * np.exp(-1j * phase)
        phase += cubic @ _fit(cubic[other] - cubic[one], left[other] * left[one].conj())
    for _ in range(3):
        left = phasors * np.exp(-1j * phase)
        left *= section.tiles @ direction(left**2 @ section.tiles).conj() ** 0.5
        phase += cubic @ _fit(np.c_[cubic, section.tiles], left)[: cubic.shape[1]]
    signed: Complex = left * (section.tiles @ np.copysign(1, left.real @ section.tiles))
    return signed


def _fit(terms: Real, phasors: Complex) -> Real:
    weighted = terms.T * abs(phasors)
    angles = np.angle(phasors**2) / 2
    return np.linalg.solve(weighted @ terms + 0.1 * np.eye(len(weighted)), weighted @ angles)
