"""Each element's response in every state, by least squares, from any patterns."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from otadiag.characterise.drift import Drift, fit_drift
from otadiag.characterise.statistics import (
    TINY,
    far_from_the_rest,
    outlier_bar,
    outliers,
    rounding_power,
    total_power,
)
from otadiag.model.arrays import Complex, Integer, Mask, Real, power, times
from otadiag.model.panel import StatePair

FEWEST_SPARE = 8
MOST_UNKNOWNS = 8192  # solving takes the cube of it
DEPENDENT = 1e-9  # of the largest eigenvalue
DETERMINED = 1e-6  # of a response's direction may lie outside what the patterns span
OUTLIER_PASSES, MOST_OUTLIERS = 4, 0.05
UNUSED = -1


def columns_of(patterns: Integer, states: int) -> Integer:
    """[element, state]: the unknown for each state that an element was in. Its first has 0, which
    is the constant's, so each unknown is what leaving that state adds."""
    seen = np.zeros((patterns.shape[1], states), bool)
    seen[np.arange(patterns.shape[1]), patterns] = True
    later = seen & (seen.cumsum(axis=1) > 1)
    return np.where(seen, later * later.cumsum().reshape(later.shape), UNUSED)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """What patterns [slot, element] can tell, whatever their readings."""

    columns: Integer
    matrix: sparse.csr_array
    root: Real
    """[unknown, rank]: R for which the normal matrix's pseudo-inverse is R·Rᵀ."""
    unseen: Real
    """[unknown, direction]: changes that no reading would show."""

    @classmethod
    def of(cls, patterns: Integer, states: int) -> Self:
        columns = columns_of(patterns, states)
        taken = columns[np.arange(patterns.shape[1]), patterns]
        is_set = np.zeros((len(patterns), columns.max() + 1), bool)
        is_set[np.arange(len(patterns))[:, None], taken] = True
        is_set[:, 0] = True
        gram = np.zeros((is_set.shape[1],) * 2)
        for part in np.array_split(is_set, 1 + len(is_set) // MOST_UNKNOWNS):
            counted = part.astype(np.float32)  # exact for so few
            gram += counted.T @ counted
        strengths, directions = np.linalg.eigh(gram)
        seen = strengths > DEPENDENT * strengths[-1]
        root = directions[:, seen] / np.sqrt(strengths[seen])
        return cls(columns, sparse.csr_array(is_set).astype(float), root, directions[:, ~seen])

    @property
    def spare(self) -> int:
        return int(self.matrix.shape[0] - self.root.shape[1])

    def solve(self, values: Complex) -> Complex:
        """[unknown, k] for values [slot, k]."""
        return times(self.root, times(self.root.T, self.matrix.T @ values))

    def residual(self, values: Complex) -> Complex:
        left: Complex = values - self.matrix @ self.solve(values)
        return left

    def determined(self, pair: StatePair) -> Integer:
        """The elements whose response between two states the patterns tell apart from all else."""
        played = np.flatnonzero((self.columns[:, [pair.low, pair.high]] != UNUSED).all(axis=1))
        unseen: Real = power(self.swings(self.unseen + 0j, pair, played)).sum(axis=1)
        return played[unseen < DETERMINED]

    def swings(self, unknowns: Complex, pair: StatePair, elements: Integer) -> Complex:
        """[element, k]: half the change from the pair's low state to its high one."""
        low, high = (self.columns[elements, state] for state in (pair.low, pair.high))
        swings: Complex = unknowns[high] * (high > 0)[:, None] - unknowns[low] * (low > 0)[:, None]
        return swings / 2


@dataclass(frozen=True, eq=False)
class Regression:
    model: LinearModel
    drift: Drift
    kept: Mask
    """[slot]: not an outlier."""

    @property
    def spare(self) -> int:
        return int(self.model.spare - self.drift.errors.shape[-1])

    @property
    def error_by_channel(self) -> Real:
        """The power, of one reading."""
        error: Real = power(self.drift.residual).sum(axis=0) / self.spare
        return error + rounding_power(self.drift.steady)

    def responses(self, pair: StatePair, elements: Integer) -> tuple[Complex, Real]:
        """[element, channel]: half of each swing, and its variance."""
        model, drift, error = self.model, self.drift, self.error_by_channel
        # Only the spare slots tell the drift from the responses, which costs each some precision.
        errors = drift.steady[..., None] * (drift.errors - drift.errors.mean(axis=0))
        leak = model.swings(model.solve(errors.reshape(len(errors), -1)), pair, elements)
        spread = power(model.swings(model.root + 0j, pair, elements)).sum(axis=1, keepdims=True)
        spread = spread + power(leak).reshape(len(elements), *errors.shape[1:]).sum(axis=2)
        return model.swings(model.solve(drift.steady), pair, elements), spread * error


def regress(model: LinearModel, patterns: Integer, readings: Complex) -> Regression:
    """For readings [slot, channel] in the order measured, with at least `FEWEST_SPARE` to spare."""
    kept, slots = np.ones(len(readings), bool), np.arange(len(readings), dtype=float)
    no_rate = np.zeros(readings.shape[1], complex)
    for _ in range(OUTLIER_PASSES):
        drift = fit_drift(readings[kept], slots[kept], model.residual, model.spare, no_rate)
        found = Regression(model, drift, kept)
        # A slot that nothing else checks leaves no residual, and would make the others stand out.
        free = 1 - np.concatenate(
            [
                np.square(model.matrix[at : at + MOST_UNKNOWNS] @ model.root).sum(axis=1)
                for at in range(0, kept.sum(), MOST_UNKNOWNS)
            ]
        )
        checked = free > DETERMINED
        misfit = total_power(drift.residual) / np.maximum(free, TINY) * checked
        spoilt = np.zeros(len(misfit), bool)
        spoilt[checked] = outliers(misfit[checked], rounding_power(readings), outlier_bar(readings))
        # A large outlier spreads to the other slots, so the largest go first.
        spoilt &= (misfit > misfit.max() / 4) | far_from_the_rest(drift.steady)
        fewer = kept.copy()
        fewer[kept] = ~spoilt
        if not spoilt.any() or (~fewer).sum() > max(MOST_OUTLIERS * len(kept), 1):
            break
        model, kept = LinearModel.of(patterns[fewer], model.columns.shape[1]), fewer
        if model.spare < FEWEST_SPARE:
            break
    return found
