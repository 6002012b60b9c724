"""The page's pictures, as SVG paths and small PNG files, with no plotting library."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from PIL import Image

from otadiag.model.arrays import Integer, Mask, Pattern, Real
from otadiag.report.evidence import RAMP, UNKNOWN
from otadiag.report.marks import COLOURS, Mark

CELL = 10  # SVG units to an element
HEAT_LEVELS = 32
HEAT_PIXELS = 384  # small panels are enlarged to about this, as PDF viewers blur large pixels
THUMBNAIL_PIXELS = 96
MOST_LABELS = 16  # along the longer side

# Strokes from a cell's corner. Each is its own mirror image, so one drawing serves both sides.
_STROKES = {
    Mark.UNPOPULATED: "m5 5v.1",
    Mark.UNDECIDED: "m4 5h2",
    Mark.WEAK: "m3 3.5l2 3 2-3",
    Mark.SUSPECT: "m3 5a2 2 0 0 0 4 0 2 2 0 0 0-4 0",
    Mark.LOST_BIT: "m5 2v6m-3-3h6",
    Mark.INTERMITTENT: "m5 2.5v2.5m0 2.4v.1",
    Mark.BRIDGED: "m2.5 3.8h5m-5 2.4h5",
    Mark.WRONG_STATE: "m5 2.3l2.7 2.7-2.7 2.7-2.7-2.7z",
    Mark.REVERSED: "m5 2.5l2.5 4.5h-5z",
    Mark.FAINT: "m3 3h4v4h-4z",
    Mark.STUCK: "m3 3l4 4m0-4l-4 4",
}
_STATE_COLOURS = ("#e9edf2", "#24405f")


@dataclass(frozen=True)
class Layer:
    """The elements that have one mark: their area, and the symbol on each."""

    fill: str
    ink: str
    area: str
    symbols: str


def layer(mark: Mark, where: Mask) -> Layer:
    edges = np.diff(where.astype(np.int8), axis=1, prepend=0, append=0)
    starts, ends = np.argwhere(edges > 0) * CELL, np.argwhere(edges < 0) * CELL
    area = "".join(
        f"M{left} {top}H{right}v{CELL}H{left}z"
        for (top, left), (_, right) in zip(starts.tolist(), ends.tolist(), strict=True)
    )
    corners = (np.argwhere(where) * CELL).tolist() if mark in _STROKES else []
    symbols = "".join(f"M{left} {top}{_STROKES[mark]}" for top, left in corners)
    return Layer(COLOURS[mark], "#fff" if mark.is_defect else "#222", area, symbols)


def grid_lines(columns: int, rows: int) -> str:
    return "".join(f"M{column * CELL} 0v{rows * CELL}" for column in range(1, columns)) + "".join(
        f"M0 {row * CELL}h{columns * CELL}" for row in range(1, rows)
    )


def labelled(count: int, longer_side: int) -> list[int]:
    """The column or row numbers that there is room to print."""
    step = next(s for s in (1, 2, 5, 10, 20, 50, 100) if longer_side <= s * MOST_LABELS)
    return [1, *range(max(step, 2), count + 1, step)]


def heat_image(concern: Real) -> str:
    levels = np.nan_to_num(np.round(concern * (HEAT_LEVELS - 1)), nan=HEAT_LEVELS)
    palette = blend(RAMP, HEAT_LEVELS) + bytes.fromhex(UNKNOWN[1:])
    return png(levels.astype(np.uint8), palette, HEAT_PIXELS)


def pattern_image(pattern: Pattern, states: int) -> str:
    return png(pattern, blend(_STATE_COLOURS, states), THUMBNAIL_PIXELS)


def blend(colours: Sequence[str], count: int) -> bytes:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    at = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(at, np.arange(len(stops)), channel) for channel in stops.T]
    return np.round(channels).T.astype(np.uint8).tobytes()


def png(indices: Integer, palette: bytes, pixels: int) -> str:
    """A data URI. `indices` is [row, column], into `palette`'s RGB triples."""
    scale, file = ceil(pixels / max(indices.shape)), io.BytesIO()
    image = Image.fromarray(indices.astype(np.uint8).repeat(scale, axis=0).repeat(scale, axis=1))
    image.putpalette(palette)
    image.save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
