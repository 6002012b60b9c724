"""Pooling the rows that each element was measured in."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from otadiag.inference.measuring import Estimates
from otadiag.inference.statistics import TINY, total_power
from otadiag.model.arrays import Mask, Real


class Sums:
    """Sums and weighted means over each element's rows."""

    def __init__(self, rows: Estimates, count: int) -> None:
        self.owner, self.count = rows.element, count

    def __call__(self, values: Real | Mask) -> Real:
        return np.bincount(self.owner, values, self.count).astype(float)

    def mean(self, values: Real, weights: Real) -> Real:
        return self(values * weights) / (self(weights) + TINY)

    def second_least(self, values: Real) -> Real:
        order = np.lexsort((values, self.owner))
        owners = self.owner[order]
        is_second = np.arange(len(order)) - np.searchsorted(owners, owners) == 1
        least = np.full(self.count, np.inf)
        least[owners[is_second]] = values[order][is_second]
        return least


@dataclass(frozen=True, eq=False)
class Mean:
    """Each element's rows, averaged. One that scatters between backgrounds weighs them alike."""

    total: Sums
    weights: Real
    size: Real
    variance: Real

    @classmethod
    def of(cls, rows: Estimates, count: int, scatter: float = 0.0) -> Self:
        total = Sums(rows, count)
        rough_power = total.mean(total_power(rows.response), 1 / rows.variance)
        weights = 1 / (rows.variance + scatter * rough_power[rows.element])
        size = np.sqrt(total.mean(rows.signal_power, weights).clip(min=0))
        return cls(
            total,
            weights,
            size,
            total.mean(weights * rows.variance, weights) / (total(weights) + TINY),
        )
