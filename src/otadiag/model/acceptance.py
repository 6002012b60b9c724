"""A unit's figures beside its acceptance limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import log10

from otadiag.model.panel import Element

MOST_LOSS_DB = 99.0  # stands for a beam that is gone, as JSON has no infinity


@dataclass(frozen=True)
class Check:
    name: str
    """That of the limit."""
    measured: float
    limit: float

    @property
    def met(self) -> bool:
        return self.measured <= self.limit


def largest_cluster(elements: Iterable[Element]) -> int:
    """The most elements that join side to side. Corners do not join."""
    left, largest = set(elements), 0
    while left:
        cluster = [left.pop()]
        for column, row in cluster:
            beside = {(column - 1, row), (column + 1, row), (column, row - 1), (column, row + 1)}
            cluster += beside & left
            left -= beside
        largest = max(largest, len(cluster))
    return largest


def loss_at_equal_illumination(defective: int, elements: int) -> float:
    """In dB, if every element adds the same to a focused beam and a defective one adds nothing."""
    return 20 * log10(elements / (elements - defective)) if defective < elements else MOST_LOSS_DB
