"""The smooth part of a field [row, column] over a panel. Zeros are left out of it."""

import numpy as np
from scipy import ndimage

from otadiag.characterise.statistics import TINY, complex_median
from otadiag.model.arrays import Complex, Mask, Real, direction

DEGREE = 3  # a tilt, a curvature, and coma from an oblique antenna
STEPS, PADDING = 20, 4
REACH = 1.5  # elements: the sigma of the neighbourhood that follows an echo's ripple
MEDIAN_WINDOW = 5  # elements a side


def polynomials(shape: tuple[int, ...], degree: int) -> Real:
    """[row, column, term], with the constant first."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.stack([x**i * y**j for i, j in powers if i < shape[1] and j < shape[0]], axis=-1)


def smooth_phase(field: Complex, degree: int = DEGREE) -> Real:
    """The unwrapped polynomial that fits the phase. Reversed elements do not pull it."""
    terms = polynomials(field.shape, degree)
    flat = terms.reshape(field.size, -1)
    # The steps between neighbours don't wrap, so they give the start.
    steps = field[1:] * field[:-1].conj(), field[:, 1:] * field[:, :-1].conj()
    slopes = np.vstack([np.diff(terms, axis=axis).reshape(-1, flat.shape[1]) for axis in (0, 1)])
    tilt = np.concatenate([np.full(step.size, np.angle(step.sum())) for step in steps])
    start = _fitted(np.append(*steps), slopes, np.linalg.lstsq(slopes, tilt)[0], 1)

    def refined(phase: Real) -> Real:
        left = field * np.exp(-1j * phase)
        level = np.angle(_doubled(left).sum()) / 2 * np.eye(flat.shape[1])[0]
        return phase + terms @ _fitted(left.ravel(), flat, level, 2)

    # An echo biases the steps, and a large reversed patch splits the spectrum's peak.
    rough = terms @ start
    phases = refined(rough), refined(rough + _strongest_tilt(field * np.exp(-1j * rough)))
    phase = max(phases, key=lambda phase: coherence(field, phase))
    return phase + np.pi if np.sum(field * np.exp(-1j * phase)).real < 0 else phase


def median_tilt(field: Complex) -> Real:
    """A rough plane of phase that no patch pulls, as only the steps at its border differ."""
    steps = field[1:] * field[:-1].conj(), field[:, 1:] * field[:, :-1].conj()
    tilt: Real = np.tensordot([_median_phase(step) for step in steps], np.indices(field.shape), 1)
    return tilt + _median_phase(field * np.exp(-1j * tilt))


def coherence(field: Complex, phase: Real) -> float:
    """1 if the field has that phase or its reverse everywhere, and about 0 if it has any other."""
    return float(_doubled(field * np.exp(-1j * phase)).sum().real / (abs(field).sum() + TINY))


def smooth_field(field: Complex, phase: Real) -> Complex:
    """What each element would have if it were like most of its neighbours."""
    there = field != 0
    squares = ndimage.gaussian_filter(_doubled(field * np.exp(-1j * phase)), REACH)
    sizes = ndimage.median_filter(_filled(abs(field), there), MEDIAN_WINDOW, mode="mirror")
    smooth: Complex = sizes * np.exp(1j * (phase + np.angle(squares) / 2))
    return smooth


def _median_phase(values: Complex) -> float:
    there = values[values != 0]
    return float(np.angle(complex_median(direction(there)))) if len(there) else 0.0


def _doubled(field: Complex) -> Complex:
    """With twice the phase, and so blind to a reversal."""
    doubled: Complex = field * direction(field)
    return doubled


def _strongest_tilt(field: Complex) -> Real:
    padded = [PADDING * side for side in field.shape]
    peak = np.unravel_index(abs(np.fft.fft2(field, padded)).argmax(), padded)
    slopes = [2 * np.pi * np.fft.fftfreq(side)[at] for side, at in zip(padded, peak, strict=True)]
    tilt: Real = np.tensordot(slopes, np.indices(field.shape), 1)
    return tilt


def _fitted(values: Complex, terms: Real, start: Real, folds: int) -> Real:
    """Climbs Σ |value| cos(folds × the misfit of its phase)."""
    weights = np.sqrt(abs(values) / (abs(values).max(initial=0) + TINY))
    solver, coefficients = np.linalg.pinv(weights[:, None] * terms) * weights, start.copy()
    for _ in range(STEPS):
        coefficients += solver @ np.sin(folds * (np.angle(values) - terms @ coefficients)) / folds
    return coefficients


def _filled(values: Real, there: Mask) -> Real:
    _, nearest = ndimage.distance_transform_edt(~there, return_indices=True)
    filled: Real = values[tuple(nearest)]
    return filled
