"""A result as a matplotlib figure, for scripts."""

from typing import TYPE_CHECKING

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.result import Result
from otadiag.model.text import serial_text
from otadiag.report.evidence import RAMP, UNKNOWN, evidence_of
from otadiag.report.findings import verdict_of
from otadiag.report.marks import COLOURS, MEANINGS, Mark, marks_in, marks_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAP_INCHES = 4.0
MARKER_POINTS = 130.0  # shared out along the panel's longer side
LEGEND_COLUMNS = 5

_OUTLINED = ("d", "^", "s")
_MARKERS = {
    Mark.UNPOPULATED: ".",
    Mark.WEAK: "_",
    Mark.SUSPECT: "$?$",
    Mark.LOST_BIT: "+",
    Mark.INTERMITTENT: "$!$",
    Mark.BRIDGED: "$=$",
    Mark.WRONG_STATE: "d",
    Mark.REVERSED: "^",
    Mark.FAINT: "s",
    Mark.STUCK: "x",
}


def plot_result(result: Result) -> "Figure":
    """The map beside the evidence for it. It opens no window, and pyplot does not own it."""
    try:
        from matplotlib.colors import LinearSegmentedColormap, ListedColormap
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator
    except ImportError as error:
        raise UsageError("result.plot() needs matplotlib: pip install matplotlib") from error

    panel, evidence = result.panel, evidence_of(result)
    count = 1 + len(evidence)
    figure = Figure(figsize=(MAP_INCHES * count, MAP_INCHES * 1.1), layout="constrained")
    unit = f"{serial_text(result.dut)}: " if result.dut else ""
    title = f"{unit}{verdict_of(result)}{' (simulated)' * result.simulated}"
    figure.suptitle(title, parse_math=False, usetex=False, fontweight="bold")
    extent = (0.5, panel.columns + 0.5, panel.rows + 0.5, 0.5)  # elements count from 1, top left

    map_axes, *evidence_axes = all_axes = figure.subplots(1, count)
    colours = ListedColormap([COLOURS[mark] for mark in Mark])
    marks = marks_of(result)
    map_axes.imshow(marks, colours, vmin=0, vmax=max(Mark), extent=extent, interpolation="nearest")
    map_axes.set_title("Seen from the front")
    _add_symbols(map_axes, result)

    ramp = LinearSegmentedColormap.from_list("concern", RAMP).with_extremes(bad=UNKNOWN)
    for axes, shown in zip(evidence_axes, evidence, strict=True):
        scale = ramp if shown.good < shown.bad else ramp.reversed()
        image = axes.imshow(
            shown.values, scale, vmin=0, vmax=1, extent=extent, interpolation="nearest"
        )
        axes.set_title(shown.title)
        figure.colorbar(image, ax=axes, shrink=0.7)
    for axes in all_axes:
        axes.set(xlabel="column", ylabel="row")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _add_symbols(axes: "Axes", result: Result) -> None:
    """So that the map does not rest on colour alone."""
    from matplotlib.patches import Patch

    marks = marks_of(result)
    size = MARKER_POINTS / max(*marks.shape, 8)
    for mark, marker in _MARKERS.items():
        rows, columns = np.nonzero(marks == mark)
        ink = "white" if mark.is_defect else "black"
        axes.plot(
            columns + 1,
            rows + 1,
            ls="",
            marker=marker,
            ms=size,
            color=ink,
            fillstyle="none" if marker in _OUTLINED else "full",
            scalex=False,
            scaley=False,
        )
    keys = [Patch(fc=COLOURS[mark], ec="grey", label=MEANINGS[mark]) for mark in marks_in(marks)]
    axes.figure.legend(
        handles=keys, loc="outside lower left", ncols=min(len(keys), LEGEND_COLUMNS), frameon=False
    )
