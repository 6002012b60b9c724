"""The doctor's step `order`: whether the bench file has the element order right."""

from collections.abc import Sequence

import numpy as np

from otadiag.characterise import order_check
from otadiag.characterise.sweeping import bits_plan, responses_plan
from otadiag.model.arrays import Complex
from otadiag.model.calibration import Calibration
from otadiag.model.order import BoardOrder, OrderCheck, line_order
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan
from otadiag.station.doctor.checkup import Status, Step

NAME = "order"
MOST_ELEMENTS = 4096  # about a slot each
_STATUS = {True: Status.OK, False: Status.FAILED, None: Status.SKIPPED}


def why_unchecked(panel: Panel, measures_phase: bool) -> Step | None:
    reasons = {
        "With power alone, only a diagnosis can show it.": not measures_phase,
        f"It is not measured on over {MOST_ELEMENTS:,} elements.": panel.size > MOST_ELEMENTS,
        "The panel is too small to show it.": panel.size < order_check.FEWEST,
    }
    return next((_step(order_check.unchecked(why)) for why in reasons if reasons[why]), None)


def order_plan(
    panel: Panel,
    channel: int,
    boards: Sequence[BoardOrder],
    calibration: Calibration | None,
    rng: np.random.Generator,
) -> Plan[Step]:
    """`boards` has the surface's own settings for the order, if it has any."""
    if wrong := (yield from bits_plan(panel, channel, rng, NAME)):
        return _step(wrong)
    responses = yield from responses_plan(panel, channel, rng, NAME)
    if calibration and calibration.source == "geometry":
        expected = calibration.responses(panel.widest_pair)[..., channel].ravel()
        found = order_check.check_order(panel, responses, expected, by_position=True)
    else:
        found = order_check.check_order(panel, responses)
    if not (settings := _settings(panel, boards, responses)):
        return _step(found)
    finding = "The element order is wrong: the phase runs smoothly over the panel only in another."
    mend = f"Under `surface`, set {'; '.join(settings)}. Check a corner with `otadiag locate`."
    return Step(NAME, Status.FAILED, finding, f"{mend} Then calibrate again.")


def _settings(panel: Panel, boards: Sequence[BoardOrder], responses: Complex) -> list[str]:
    if np.count_nonzero(order_check.bright(responses)) < order_check.FEWEST:
        return []
    changes = {}
    for board in boards:
        for settings, elements in board.others.items():
            tile = f" for the tile at {board.name}" * bool(board.name)
            name = " and ".join(f"`{setting}`" for setting in settings) + tile
            changes[name] = order_check.moved(line_order(panel.shape), [board.cells], [elements])
    given, best, made = order_check.smoother_order(panel, order_check.bright(responses), changes)
    return (
        made
        if best < order_check.SMOOTH and order_check.is_far_better(best, given, responses)
        else []
    )


def _step(found: OrderCheck) -> Step:
    return Step(NAME, _STATUS[found.fits], found.finding)
