"""Whether the bench file has the element order right.

Seen from two antennas, the phase of the elements' responses runs smoothly over a board. A wrong
order tears that map, and the right one restores it. A mirrored or turned map is just as smooth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otadiag.characterise.design import Design
from otadiag.characterise.measuring import solve_sweep
from otadiag.characterise.smoothness import edge_errors, smoothness
from otadiag.characterise.statistics import total_power
from otadiag.model.arrays import Complex, Integer
from otadiag.model.order import BoardOrder, landing, line_order
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan, Request
from otadiag.station.doctor.checkup import Status, Step

MOST_ELEMENTS = 4096  # about a slot each
FEWEST_EDGES = 60  # between elements that respond; with fewer, any order may seem smooth
LEAST_SNR = 6.0  # of a response whose phase counts
BRIGHT = 0.35  # of the median; phase may well jump across a null
MEMBERS_PER_SPARE = 16  # the spare slots measure the error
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
    design = Design.draw(len(members), len(members) + 4 + len(members) // MEMBERS_PER_SPARE, rng)
    is_high, readings = np.zeros(panel.size, bool), []
    for slot in range(len(design)):
        is_high[members] = design.is_high(slot)
        reading = yield Request(panel.widest_pair.pattern(is_high.reshape(panel.shape)), "order")
        readings.append(reading.ravel()[channels])
    times, no_rate = np.arange(len(design), dtype=float), np.zeros(len(channels), complex)
    found = solve_sweep(design, np.array(readings), times, no_rate)
    size, responses = total_power(found.responses), np.zeros((panel.size, len(channels)), complex)
    least = np.maximum(LEAST_SNR * found.variances, BRIGHT**2 * np.median(size))
    responses[members] = found.responses * (size > least)[:, None]
    return responses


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
    errors = edge_errors(responses[cells])
    return smoothness(errors) if len(errors) >= FEWEST_EDGES else 0.0


def _skipped(why: str, figures: dict[str, object] | None = None) -> Step:
    return Step("order", Status.SKIPPED, f"{why} {_BY_EYE}", figures=figures or {})
