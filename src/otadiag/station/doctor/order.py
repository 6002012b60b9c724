"""Whether the bench file has the element order right.

Seen from two antennas, the phase of the elements' responses runs smoothly over a board. A wrong
order tears that map, and the right one restores it. A mirrored or turned map is just as smooth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otadiag.inference.design import Block, Design, Played
from otadiag.inference.measuring import solve_sweeps
from otadiag.inference.smoothness import BRIGHT, edge_errors, smoothness
from otadiag.inference.statistics import total_power
from otadiag.methods.plan import Plan, Request
from otadiag.methods.sweeps import sweep_length
from otadiag.model.arrays import Complex, Integer
from otadiag.model.order import BoardOrder, landing, line_order
from otadiag.model.panel import Panel
from otadiag.model.presets import ideal_panel
from otadiag.station.doctor.checkup import Status, Step

MOST_ELEMENTS = 4096  # about a slot each
FEWEST_EDGES = 60  # between elements that respond; with fewer, any order may seem smooth
LEAST_SNR = 6.0  # of a response whose phase counts
SMOOTH = 0.6
TORN_EDGES = 10  # draw a warning; a wrong bit order tears only a seam for each byte
FAR_SMOOTHER = 0.3  # is a failure

_BY_EYE = "Check it with `otadiag locate`."


@dataclass(frozen=True)
class _Fit:
    board: BoardOrder
    smoothness: float
    best: float
    changes: tuple[str, ...]
    """The fewest that give about the `best` smoothness."""

    @property
    def gain(self) -> float:
        return self.best - self.smoothness if self.best >= SMOOTH else 0.0


def why_unchecked(panel: Panel, measures_phase: bool) -> Step | None:
    if not measures_phase:
        return _skipped("Power alone does not show it.")
    if panel.size > MOST_ELEMENTS:
        return _skipped(f"It is not measured on over {MOST_ELEMENTS:,} elements.")
    if 2 * panel.size - panel.rows - panel.columns < FEWEST_EDGES:
        return _skipped("The panel is too small to show it.")
    return None


def responses_plan(panel: Panel, channels: Integer, rng: np.random.Generator) -> Plan[Complex]:
    """[element, channel]: zero where the response does not stand out."""
    members = np.flatnonzero(panel.populated)
    design = Design.draw(len(members), sweep_length(len(members)), rng)
    block, readings = Block(members, design, np.zeros(panel.size, bool)), []
    for slot in range(len(design)):
        is_high = block.pattern(slot, block.background).reshape(panel.shape)
        reading = yield Request(panel.widest_pair.pattern(is_high), "order")
        readings.append(reading.ravel()[channels])
    played = Played(block, np.array(readings), np.arange(len(design), dtype=float))
    estimates = solve_sweeps([played], np.zeros(len(channels), complex)).estimates
    size = total_power(estimates.response)
    least = np.maximum(LEAST_SNR * estimates.variance, BRIGHT**2 * np.median(size))
    return estimates[size > least].by_element(panel.size)


def judge_order(panel: Panel, boards: Sequence[BoardOrder], responses: Complex) -> Step:
    """With no `boards`, the driver has no setting for the order."""
    fits = [_fit(board, responses) for board in boards or [_taken_by_rows(panel)]]
    least = min(fit.smoothness for fit in fits)
    numbers: dict[str, object] = {"smoothness": round(least, 2)}
    wrong = [fit for fit in fits if fit.gain > _least_gain(fit.board)]
    if not wrong:
        if least < SMOOTH:
            return _skipped("Echoes, noise or an unusual order leave the phase map rough.", numbers)
        finding = "The phase map is smooth, and no other order is smoother."
        return Step("order", Status.OK, finding, figures=numbers)
    worst = max(wrong, key=lambda fit: fit.gain)
    finding = (
        f"The phase map is smoother in another element order ({worst.best:.2f} against "
        f"{worst.smoothness:.2f}), so a diagnosis may name the wrong elements."
    )
    settings = "; ".join(map(_settings, wrong))
    remedy = f"Under `surface`, set {settings}." if boards else _for_another_driver(settings)
    return Step(
        "order",
        Status.FAILED if worst.gain > FAR_SMOOTHER else Status.WARNING,
        finding,
        f"{remedy} {_BY_EYE} Then calibrate again.",
        numbers | {"best": round(worst.best, 2), "settings": list(worst.changes)},
    )


def _for_another_driver(settings: str) -> str:
    return f"The board takes its elements as a `frame` board with {settings} does: reorder them."


def _settings(fit: _Fit) -> str:
    tile = f" for the tile at {fit.board.name}" if fit.board.name else ""
    return " and ".join(f"`{change}`" for change in fit.changes) + tile


def _taken_by_rows(panel: Panel) -> BoardOrder:
    shape, cells = panel.shape, line_order(panel.shape)
    others: dict[tuple[str, ...], Integer] = {
        ("serpentine: true",): line_order(shape, serpentine=True),
        ("order: columns",): line_order(shape, "columns"),
        ("serpentine: true", "order: columns"): line_order(shape, "columns", serpentine=True),
    }
    return BoardOrder(cells, {key: landing(shape, cells, taken) for key, taken in others.items()})


def _least_gain(board: BoardOrder) -> float:
    return TORN_EDGES / (2 * board.cells.size)


def _fit(board: BoardOrder, responses: Complex) -> _Fit:
    orders = {(): board.cells, **board.others}
    scores = {changes: _smoothness(responses, cells) for changes, cells in orders.items()}
    best = max(scores.values())
    about_best = best - _least_gain(board) / 2
    changes = min((key for key, score in scores.items() if score >= about_best), key=len)
    return _Fit(board, scores[()], scores[changes], changes)


def _smoothness(responses: Complex, cells: Integer) -> float:
    field, (rows, columns) = responses[cells.ravel()], cells.shape
    *_, errors = edge_errors(ideal_panel(columns, rows), field, total_power(field) > 0)
    return smoothness(errors) if len(errors) >= FEWEST_EDGES else 0.0


def _skipped(why: str, figures: dict[str, object] | None = None) -> Step:
    return Step("order", Status.SKIPPED, f"{why} {_BY_EYE}", figures=figures or {})
