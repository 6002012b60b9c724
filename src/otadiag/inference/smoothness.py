"""Foretelling each element's complex response from its neighbours'.

The phase advances from element to element by a step that changes slowly over the panel. With that
step taken out, the responses are treated as a stationary field whose covariance is measured, and
each is kriged from those around it. In a reverberant room the covariance itself says that little
can be foretold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from otadiag.inference.coupling import adjacent_pairs, share_around
from otadiag.inference.risks import CLEAR_MAJORITY
from otadiag.inference.statistics import MEDIAN_POWER, TINY, total_power
from otadiag.model.arrays import Complex, Integer, Mask, Real, power
from otadiag.model.panel import Panel

STEP_WINDOW = 7  # elements a side
GAP_FILL = 1e-3  # the weight of the panel's mean step, which stands where none is known
OFFSETS = np.array([(d, a) for d in range(-2, 3) for a in range(-2, 3) if abs(d) + abs(a) <= 2])
SAMPLES_PER_TAP = 4
FEWEST_OF_A_COLOUR = 12
RIDGE = 0.004  # of an element's power
WAVES = 2  # in a standing wave: the direct one, and its echo
SEAM_AGREEMENT = 0.5  # |cos| of an edge's phase error, from which it counts as straight or reversed
SMOOTH = 0.45  # the `smoothness` from which signs can be told
BRIGHT = 0.35  # of the median; phase may well jump across a null
STRAY_POWER, STRAY_PASSES = 8.0, 4  # the first, times the variance
MOST_STRAYS = 0.4  # of a 3x3 neighbourhood


@dataclass(frozen=True, eq=False)
class Foretold:
    responses: Complex
    """[element, channel]."""
    variance: Real
    """[element], over the level's square."""
    is_sure: Mask
    """Where those around agree with each other, and with a clear majority of the panel."""


def predict_from_neighbours(
    panel: Panel, responses: Complex, sound: Mask, level: Real, rippled: bool = False
) -> Foretold:
    """From those that are `sound` in magnitude. `level` is the magnitude around each element.

    If a standing wave has `rippled` them, regions of opposite sign may be its own.
    """
    field = responses / level[:, None] * sound[:, None]
    size = total_power(responses)
    bright = sound & (size > BRIGHT**2 * np.median(size[sound])) if sound.any() else sound
    # The survey gives each colour of the chessboard a phase of its own.
    one, _, error = edge_errors(panel, field, bright)
    offset = np.angle(np.sum(np.where(panel.colours[one], error.conj(), error) ** 2)) / 2
    colour_turn = np.exp(1j * offset * panel.colours)[:, None]
    field = field / colour_turn
    flipped = _reversed_regions(panel, *edge_errors(panel, field, bright))
    if rippled and flipped.any():
        trials = field, np.where(flipped[:, None], -field, field)
        as_is, righted = (total_power(f - _krige(panel, f, sound, rippled)[0]) for f in trials)
        flipped &= np.median(righted[sound]) < np.median(as_is[sound])
    field = np.where(flipped[:, None], -field, field)
    trusted = sound
    for _ in range(STRAY_PASSES):
        predicted, variance = _krige(panel, field * trusted[:, None], trusted, rippled)
        misfit = (total_power(field - predicted) / variance * trusted).reshape(panel.shape)
        # One stray element spoils its neighbours' predictions too, but by less.
        stray = ((misfit > STRAY_POWER) & (misfit == ndimage.maximum_filter(misfit, 3))).ravel()
        if not stray.any():
            break
        trusted = trusted & ~stray
    agree = ndimage.maximum_filter(misfit, 5).ravel() <= STRAY_POWER
    crowded = share_around(panel, sound & ~trusted) > MOST_STRAYS
    mainland = _mainland(panel, sound)
    clear = (flipped & mainland).sum() <= (1 - CLEAR_MAJORITY) * (sound & mainland).sum()
    is_sure = agree & ~crowded & mainland & clear
    return Foretold(predicted * colour_turn * level[:, None], variance, is_sure)


def edge_errors(panel: Panel, field: Complex, among: Mask) -> tuple[Integer, Integer, Complex]:
    """For adjacent elements: the unit phasor by which their phase step is off the local one."""
    one, other = adjacent_pairs(panel.shape).T
    one, other = (ends[among[one] & among[other]] for ends in (one, other))
    step = phase_steps(panel, field)[one, (other - one < panel.columns).astype(int)]
    product = (field[other] * (field[one] * step).conj()).sum(axis=1)
    return one, other, np.exp(1j * np.angle(product))


def smoothness(errors: Complex) -> float:
    """From 0 for phases at random to 1 for a perfectly smooth panel, whatever their signs."""
    return float(np.sum(errors**2).real / max(len(errors), 1))


def median_by_colour(panel: Panel, values: Real, among: Mask) -> Real:
    """[element]: over its own colour of the chessboard, as the two were surveyed apart."""
    chosen = [among & (panel.colours == own) for own in (0, 1)]
    medians = [
        np.median(values[own if own.sum() >= FEWEST_OF_A_COLOUR else among]) for own in chosen
    ]
    return np.array(medians)[panel.colours]


def phase_steps(panel: Panel, field: Complex) -> Complex:
    """[element, (down, across), channel]: the unit phasor to the next element, locally averaged."""
    field = field.reshape(*panel.shape, -1)
    products = np.zeros((*panel.shape, 2, field.shape[2]), complex)
    for axis in range(2):
        along, onto = field.swapaxes(0, axis), products[:, :, axis].swapaxes(0, axis)
        product = along[1:] * along[:-1].conj()
        onto[1:] += product
        onto[:-1] += product

    def local_mean(values: Complex, window: int) -> Complex:
        mean: Complex = ndimage.uniform_filter(values, window, mode="constant", axes=(0, 1))
        return mean

    # Squares are blind to the seams of a reversed patch. Their root is taken so that it runs on
    # smoothly over the whole panel, and then most of the products say which sign it has.
    squares = products**2 / (abs(products) + TINY)
    smooth = local_mean(squares, STEP_WINDOW) + GAP_FILL * local_mean(squares, 2 * max(panel.shape))
    along_rows = np.unwrap(np.angle(smooth), axis=1)
    jumps = np.round(np.median(np.diff(along_rows, axis=0), axis=1, keepdims=True) / (2 * np.pi))
    along_rows[1:] -= 2 * np.pi * jumps.cumsum(axis=0)
    steps = np.exp(0.5j * along_rows)
    steps *= np.copysign(1, (products * steps.conj()).real.sum(axis=(0, 1)))
    return steps.reshape(panel.size, 2, -1)


def _reversed_regions(panel: Panel, one: Integer, other: Integer, errors: Complex) -> Mask:
    """Signs are passed along the surest edges, and in each connected part the majority is right."""
    agreement = errors.real
    sure = abs(agreement) > SEAM_AGREEMENT
    if not (agreement[sure] < 0).any() or smoothness(errors) < SMOOTH:
        return np.zeros(panel.size, bool)
    # Node n is "n is straight", and node n + size is "n is reversed".
    size, cost = panel.size, 2 - abs(agreement[sure])
    tree = csgraph.minimum_spanning_tree(_graph(one[sure], other[sure], cost, size)).tocoo()
    seam = np.asarray(_graph(one, other, agreement, size)[tree.row, tree.col]).ravel() < 0
    starts = np.append(tree.row, tree.row + size)
    ends = np.append(tree.col + size * seam, tree.col + size * ~seam)
    _, side = csgraph.connected_components(
        _graph(starts, ends, np.ones(len(ends)), 2 * size), False
    )
    votes = (
        np.bincount(side[:size], minlength=side.max() + 1) + np.arange(side.max() + 1) / size / 4
    )
    flipped: Mask = votes[side[:size]] < votes[side[size:]]
    return flipped & np.isin(np.arange(size), [tree.row, tree.col])


def _mainland(panel: Panel, sound: Mask) -> Mask:
    """The largest part with no wide gap in it. Beyond one, the phase step's sign is a guess."""
    parts = ndimage.label(ndimage.maximum_filter(sound.reshape(panel.shape), 3))[0].ravel()
    largest: Mask = parts == np.bincount(parts, sound).argmax()
    return largest


def _graph(starts: Integer, ends: Integer, weights: Real, size: int) -> sparse.csr_array:
    return sparse.csr_array(
        (weights, (starts.astype(np.int32), ends.astype(np.int32))), (size, size)
    )


def _krige(panel: Panel, field: Complex, sound: Mask, rippled: bool) -> tuple[Complex, Real]:
    offsets = OFFSETS[(abs(OFFSETS) < panel.shape).all(axis=1)]
    offsets = offsets[np.argsort(offsets.any(axis=1), kind="stable")]  # the element itself first
    predicted, variance = np.zeros_like(field), np.zeros(panel.size)
    taps = len(offsets) - 1
    if not taps or sound.sum() < SAMPLES_PER_TAP * taps:
        return predicted, variance + 1
    steps = phase_steps(panel, field)
    place = np.stack(np.divmod(np.arange(panel.size), panel.columns), axis=1)[:, None] + offsets
    inside = ((place >= 0) & (place < panel.shape)).all(axis=2)
    neighbour = (place @ [panel.columns, 1]) * inside
    tile = panel.tile_numbers.ravel()
    known = inside & sound[neighbour] & (tile[neighbour] == tile[:, None])
    pairs = known.T.astype(float) @ known
    arrangements, arrangement = np.unique(known[:, 1:], axis=0, return_inverse=True)
    for channel in range(field.shape[1]):
        undo = np.exp(-1j * np.angle(steps[..., channel]) @ offsets.T)
        values = field[neighbour, channel] * undo * known
        energy = power(values).T @ known + TINY
        correlation = values.T @ values.conj() / np.sqrt(energy * energy.T) * (pairs > taps)
        strengths, modes = np.linalg.eigh(correlation)
        if rippled:  # or a reversed line along the ripples would be learnt as one of them
            strengths[:-WAVES] = strengths[:-WAVES].mean()
        covariance = (modes * strengths.clip(min=RIDGE)) @ modes.conj().T
        among = covariance[1:, 1:] * arrangements[:, None] * arrangements[..., None]
        towards = covariance[1:, 0] * arrangements
        weights = np.linalg.solve(among + RIDGE * np.eye(taps), towards[..., None])[..., 0].conj()
        predicted[:, channel] = (weights[arrangement] * values[:, 1:]).sum(axis=1)
        left = covariance[0, 0].real - (weights * towards).sum(axis=1).real
        variance += power(field[sound, channel]).mean() * left[arrangement].clip(min=RIDGE)
    found = median_by_colour(panel, total_power(field - predicted) / variance, sound) / MEDIAN_POWER
    scale = found if rippled else np.maximum(found, 1)
    # The weights were fitted to these same elements, which flatters them.
    return predicted, variance * scale * (1 + 2 * taps / sound.sum())
