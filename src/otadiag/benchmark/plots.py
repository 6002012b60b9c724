"""A study's curves as a PNG. Needs matplotlib."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation

from otadiag.benchmark.study import Study
from otadiag.benchmark.summary import Estimate, Summary

# Okabe and Ito's colours, each with a marker of its own, so that none relies on colour alone.
STYLES = {
    "bisect": ("#E69F00", "v", "-"),
    "sortpm": ("#D55E00", "^", "-"),
    "bayes": ("#0072B2", "o", "-"),
    "auto": ("#009E73", "s", "-"),
    "one at a time": ("#888888", "x", ":"),
    "one sweep": ("#222222", "+", "--"),
}
PANEL_INCHES = (4.8, 3.6)
DODGE_INCHES = 0.035


@dataclass(frozen=True)
class _Quantity:
    label: str
    of: Callable[[Summary], Estimate | float]
    is_share: bool = False


_EXACT = _Quantity("Exact finds", lambda s: s.exact, is_share=True)
_SLOTS = _Quantity("Mean slots, calibration aside", lambda s: s.slots)
_QUANTITIES = {
    "curves": (_EXACT, _SLOTS),
    "cost": (
        _SLOTS,
        _Quantity("Compute for a diagnosis (s)", lambda s: s.compute_seconds),
        _Quantity("Peak memory (MB)", lambda s: s.peak_megabytes or 0),
        _Quantity("Whole diagnosis at 20 ms a slot (s)", lambda s: s.diagnosis_seconds),
    ),
}


def png(study: Study, summaries: Sequence[Summary]) -> bytes:
    quantities = _QUANTITIES[study.kind]
    rows, (width, height) = ceil(len(quantities) / 2), PANEL_INCHES
    figure = Figure(figsize=(2 * width, rows * height + 0.6), layout="constrained")
    figure.suptitle(f"{study.title} (simulated; bars are 95% intervals)", fontsize="medium")
    for axes, quantity in zip(
        figure.subplots(rows, 2, squeeze=False).flat, quantities, strict=True
    ):
        _label(axes, study, quantity)
        for method in study.methods:
            _draw(axes, study, [s for s in summaries if s.method == method], quantity)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    return image.getvalue()


def _draw(axes: Axes, study: Study, curve: Sequence[Summary], quantity: _Quantity) -> None:
    method, x = curve[0].method, [point.x for point in study.points]
    colour, marker, line = STYLES[method]
    values = [quantity.of(summary) for summary in curve]
    y = [v if isinstance(v, Estimate) else Estimate(v, v, v) for v in values]
    lows = [v.low if quantity.is_share else max(v.low, min(v.value, 1)) for v in y]
    bars = axes.vlines(x, lows, [v.high for v in y], color=colour, linewidth=1, alpha=0.5)
    (means,) = axes.plot(
        x, [v.value for v in y], color=colour, marker=marker, linestyle=line, label=method, ms=5
    )
    # Side by side, so that methods with one value do not hide each other.
    place = list(study.methods).index(method) - (len(study.methods) - 1) / 2
    for artist in (bars, means):
        shift = ScaledTranslation(place * DODGE_INCHES, 0, axes.figure.dpi_scale_trans)
        artist.set_transform(axes.transData + shift)


def _label(axes: Axes, study: Study, quantity: _Quantity) -> None:
    axes.set(xlabel=study.varies, ylabel=quantity.label)
    if study.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xticks([point.x for point in study.points], [point.label for point in study.points])
    if quantity.is_share:
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:.0%}"))
    else:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
