"""What neighbouring elements add to a reading together, beyond the sum of their responses.

To first order, coupling adds b·x_n·x_m for each pair. The weight b is the response a_n times a
factor that depends on the pair's offset and changes slowly over the panel, so a few numbers for
each offset describe it.
"""

import numpy as np

from otadiag.model.arrays import Complex, Integer, Real

REACH = 3.7  # elements
MOST_ELEMENTS = 2048  # larger panels would take too long to fit


def neighbour_offsets(shape: tuple[int, int]) -> Integer:
    """[offset, (down, across)]."""
    down, across = np.mgrid[-int(REACH) : int(REACH) + 1, -int(REACH) : int(REACH) + 1]
    distance = np.hypot(down, across)
    near = (distance > 0) & (distance < REACH) & (abs(down) < shape[0]) & (abs(across) < shape[1])
    return np.stack([down[near], across[near]], axis=1)


def planar_basis(shape: tuple[int, int]) -> Real:
    """[row, column, term]: a constant, and slopes from −1 to 1 across and down."""
    across, down = np.meshgrid(np.linspace(-1, 1, shape[1]), np.linspace(-1, 1, shape[0]))
    return np.stack([np.ones(shape), across, down], axis=-1)


def pair_features(x: Real, responses: Complex, offsets: Integer) -> Complex:
    """[slot, offset, term, antenna]: Σ_n a_n·term(n)·x_n·x_(n + offset).

    `x` is [slot, element], ±1 or 0 for an element to leave out, and
    `responses` is [row, column, antenna].
    """
    rows, columns, antennas = responses.shape
    basis = planar_basis((rows, columns))
    weights = (basis[..., None] * responses[:, :, None]).reshape(rows * columns, -1)
    weights_as_real = np.ascontiguousarray(weights, complex).view(float)
    x = x.reshape(-1, rows, columns)
    margin = int(abs(offsets).max(initial=0))
    padded = np.pad(x, ((0, 0), (margin, margin), (margin, margin)))
    features = np.zeros((len(x), len(offsets), weights.shape[1]), complex)
    for index, (top, left) in enumerate(offsets + margin):
        products = x * padded[:, top : top + rows, left : left + columns]
        features[:, index] = (products.reshape(len(x), -1) @ weights_as_real).view(complex)
    return features.reshape(len(x), len(offsets), basis.shape[-1], antennas)
