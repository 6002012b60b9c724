"""With no calibration: the elements that switch against the smooth phase of the rest.

It proves nothing, as it rests on the element order, and so it only keeps an element a suspect.
"""

import numpy as np
from scipy.spatial import KDTree

from otadiag.inference.referee.measured import Measured
from otadiag.inference.section import Section
from otadiag.model.arrays import BENDS, TINY, Complex, Mask, Real, direction, power, ridge, steps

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
    """Only a curved start finds a near antenna's wave, but on few elements a flat one is surer."""
    fits = (_less_a_cubic(section, phasors, *bends) for bends in ((), BENDS))
    return max(fits, key=lambda left: (left**2).real.sum())


def _less_a_cubic(section: Section, phasors: Complex, *bends: tuple[int, int]) -> Complex:
    """A cubic phase is fitted first to the steps between neighbours, and then to the phasors.
    Both go by squares, which no reversal disturbs. The majority of each tile gives the sign."""
    down, across = section.plane.T
    cubic = np.stack([down**d * across**a for d in range(4) for a in range(4 - d)][1:], axis=1)
    grid, phase = np.zeros(section.shape, complex), np.zeros(len(section))
    for axes in (*bends, (0,), (1,)):
        grid[*section.places.T] = phasors * np.exp(-1j * phase)
        term = section.places[:, axes].prod(axis=1) / axes.count(axes[0])
        phase += term * np.angle(steps(grid, axes).sum())
    one, other = KDTree(section.places).query_pairs(1, output_type="ndarray").T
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
    return ridge(terms, np.angle(phasors**2) / 2, abs(phasors), np.full(terms.shape[1], 10))[0].real
