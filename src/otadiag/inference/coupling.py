"""What neighbouring elements add to a reading together, beyond the sum of their responses.

To first order, coupling adds b·x_n·x_m for each pair. The weight b is the response a_n times a
factor that depends on the pair's offset and changes slowly over the panel, so a few numbers for
each offset describe it.
"""

import numpy as np
from scipy import ndimage

from otadiag.inference.design import Design, real_times_complex
from otadiag.inference.gain import planar_basis
from otadiag.inference.statistics import TINY, signs
from otadiag.model.arrays import Complex, Integer, Mask, Real, power
from otadiag.model.calibration import COUPLING_TERMS, Coupling
from otadiag.model.panel import Panel

REACH = 3.7  # elements
MOST_ELEMENTS = 2048  # larger panels would take too long to fit
SLOTS_PER_COEFFICIENT = 3


def neighbour_offsets(shape: tuple[int, int]) -> Integer:
    """[offset, (down, across)]."""
    down, across = np.mgrid[-int(REACH) : int(REACH) + 1, -int(REACH) : int(REACH) + 1]
    distance = np.hypot(down, across)
    near = (distance > 0) & (distance < REACH) & (abs(down) < shape[0]) & (abs(across) < shape[1])
    return np.stack([down[near], across[near]], axis=1)


def adjacent_pairs(shape: tuple[int, int]) -> Integer:
    """[pair, 2]: elements side by side, and one above the other."""
    index = np.arange(shape[0] * shape[1]).reshape(shape)
    sides = (index[:, :-1], index[:, 1:]), (index[:-1], index[1:])
    return np.vstack([np.stack([one.ravel(), other.ravel()], axis=1) for one, other in sides])


def share_around(panel: Panel, marked: Mask) -> Real:
    """[element]: the share of the 3x3 elements around it that are marked."""
    share: Real = ndimage.uniform_filter(marked.reshape(panel.shape) * 1.0, 3, mode="constant")
    return share.ravel().clip(min=0)


def coupled_part(coupling: Coupling, x: Real, responses: Complex) -> Complex:
    """[slot, channel]. The arguments are those of `pair_features`."""
    features = pair_features(x, responses, coupling.offsets)
    part: Complex = (features * coupling.coefficients).sum(axis=(1, 2))
    return part


class CoupledParts:
    """`coupled_part`, worked out once for each pattern: every refit of a log asks for them all."""

    def __init__(self, coupling: Coupling, responses: Complex) -> None:
        self._coupling, self._responses = coupling, responses
        self._known: dict[bytes, Complex] = {}

    def __call__(self, x: Real) -> Complex:
        keys = [pattern.tobytes() for pattern in x.astype(np.int8)]
        if new := {key: slot for slot, key in enumerate(keys) if key not in self._known}:
            parts = coupled_part(self._coupling, x[list(new.values())], self._responses)
            self._known.update(zip(new, parts, strict=True))
        return np.array([self._known[key] for key in keys])


def fit_coupling(design: Design, responses: Complex, residual: Complex) -> Coupling:
    """From what a sweep of the whole panel leaves unexplained. It is empty if it does not help."""
    rows, columns, channels = responses.shape
    offsets = neighbour_offsets((rows, columns))
    nothing = Coupling(offsets[:0], np.zeros((0, COUPLING_TERMS, channels), complex))
    unknowns, spare = len(offsets) * COUPLING_TERMS, len(design) - design.elements - 1
    if design.elements > MOST_ELEMENTS or not 0 < SLOTS_PER_COEFFICIENT * unknowns < spare:
        return nothing
    x = signs(design.is_high())
    coefficients, remaining = np.zeros((unknowns, channels), complex), 0.0
    for channel, r in enumerate(residual.T):
        features = pair_features(x, responses[..., channel, None], offsets)
        f = design.residual(features.reshape(len(design), unknowns))
        # Ridge regression, as if each coefficient explained an equal share of the residual.
        gram = f.conj().T @ f + (power(f).sum() / spare + TINY) * np.eye(unknowns)
        coefficients[:, channel] = np.linalg.solve(gram, f.conj().T @ r)
        remaining += power(r - f @ coefficients[:, channel]).sum()
    by_chance = 2 * unknowns / spare
    if remaining > (1 - by_chance) * power(residual).sum():
        return nothing
    return Coupling(offsets, coefficients.reshape(len(offsets), COUPLING_TERMS, channels))


def pair_features(x: Real, responses: Complex, offsets: Integer) -> Complex:
    """[slot, offset, term, antenna]: Σ_n a_n·term(n)·x_n·x_(n + offset).

    `x` is [slot, element], ±1 or 0 for an element to leave out, and
    `responses` is [row, column, antenna].
    """
    rows, columns, antennas = responses.shape
    basis = planar_basis((rows, columns))
    weights = (basis[..., None] * responses[:, :, None]).reshape(rows * columns, -1)
    x = x.reshape(-1, rows, columns)
    margin = int(abs(offsets).max(initial=0))
    padded = np.pad(x, ((0, 0), (margin, margin), (margin, margin)))
    features = np.zeros((len(x), len(offsets), weights.shape[1]), complex)
    for index, (top, left) in enumerate(offsets + margin):
        products = x * padded[:, top : top + rows, left : left + columns]
        features[:, index] = real_times_complex(products.reshape(len(x), -1), weights)
    return features.reshape(len(x), len(offsets), basis.shape[-1], antennas)
