"""A panel's speed, in words and as a plot."""

import numpy as np

from otadiag.characterise.step_response import Edge, Timing
from otadiag.report.findings import Section

WIDTH, HEIGHT = 56, 11


def timing_sections(timing: Timing) -> list[Section]:
    wait = f"`settling_time: {_ms(timing.settling_time)}`"
    advice = f"Put {wait} in the bench file." if timing.settling_time else "It needs no wait."
    rates = (
        f"The board takes {timing.pattern_rate:,.0f} patterns a second, or "
        f"{timing.slot_rate:,.0f} with a reading of each."
    )
    return [
        Section("After a change of pattern (r rising, f falling, # both)", _plot(timing)),
        Section("Panel", [_edge("Rise", timing.rise), _edge("Fall", timing.fall), advice]),
        Section("Link", [rates]),
    ]


def _edge(name: str, edge: Edge) -> str:
    if edge.duration is None:
        return f"{name}: faster than this bench can resolve, and over within {_ms(edge.done_by)}."
    return (
        f"{name}: {_ms(edge.duration)} from 10 to 90%, which is reached after {_ms(edge.done_by)}."
    )


def _plot(timing: Timing) -> list[str]:
    last = max(timing.rise.times[-1], timing.fall.times[-1])
    cells, times = np.full((HEIGHT, WIDTH), " "), np.linspace(0, last, WIDTH)
    for mark, edge, level in (
        ("r", timing.rise, timing.rise.shares),
        ("f", timing.fall, 1 - timing.fall.shares),
    ):
        seen = np.flatnonzero(times >= edge.times[0])
        rows = ((1 - np.interp(times[seen], edge.times, level).clip(0, 1)) * (HEIGHT - 1)).round()
        at = rows.astype(int), seen
        cells[at] = np.where(cells[at] == " ", mark, "#")
    labels = ["high", *[""] * (HEIGHT - 2), "low"]
    lines = [
        f"{label:.>4}|{''.join(row)}".rstrip() for label, row in zip(labels, cells, strict=True)
    ]
    return [*lines, f"....0{_ms(last):->{WIDTH}}"]


def _ms(seconds: float) -> str:
    return f"{float(f'{1e3 * seconds:.2g}'):g} ms"
