"""Line charts as SVG coordinates, with no plotting library."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Real

WIDTH, HEIGHT = 400, 220
LEAST_SPAN = 3.0  # dB or degrees, so that a flat curve looks flat
MOST_TICKS, MOST_POINTS = 7, 401


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: list[tuple[str, str]]
    """Each one's CSS class and points."""


def chart(x: Real, curves: Sequence[tuple[str, Real]], x_label: str, y_label: str) -> Chart:
    """`x` rises, and each curve has a CSS class. A curve is NaN beyond its ends."""
    x_marks, y_marks = (
        _round_values(x, 0),
        _round_values(np.array([y for _, y in curves]), LEAST_SPAN),
    )
    shown = np.unique(np.linspace(0, len(x) - 1, MOST_POINTS).round().astype(int))

    def across(values: Real) -> list[float]:
        return list(np.interp(values, x_marks[[0, -1]], [0, WIDTH]).round(1).tolist())

    def down(values: Real) -> list[float]:
        return list(np.interp(values, y_marks[[0, -1]], [HEIGHT, 0]).round(1).tolist())

    def points(y: Real) -> str:
        own = shown[np.isfinite(y[shown])]
        return " ".join(f"{a},{d}" for a, d in zip(across(x[own]), down(y[own]), strict=True))

    return Chart(
        x_label,
        y_label,
        [(at, f"{mark:z.8g}") for at, mark in zip(across(x_marks), x_marks, strict=True)],
        [(at, f"{mark:z.8g}") for at, mark in zip(down(y_marks), y_marks, strict=True)],
        [(style, points(y)) for style, y in curves],
    )


def _round_values(values: Real, least_span: float) -> Real:
    """Multiples of 1, 2 or 5 times a power of ten that enclose `values`."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max(least_span - (high - low), 0) / 2
    low, high = low - margin, high + margin
    least = (high - low or 1) / (MOST_TICKS - 1)
    decade = 10 ** np.floor(np.log10(least))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least)
    first, last = np.floor(round(low / step, 6)), np.ceil(round(high / step, 6))
    marks: Real = step * np.arange(first, max(last, first + 1) + 1)
    return marks
