"""The element order, on boards that take their frames otherwise than the bench file says."""

from contextlib import nullcontext

import numpy as np
import pytest

from otadiag.config.devices import Device
from otadiag.model.presets import ideal_panel
from otadiag.plugin import Driver
from otadiag.station.doctor.examine import examine
from otadiag_drivers.boards.frame import FrameCodec, FrameFormat
from otadiag_drivers.boards.tiles import TilesSettings
from otadiag_drivers.emulators.frames import FrameReader
from tests.station.doctor.flawed import Chamber, setup_of

PANEL = ideal_panel(16, 12)


def miswired(states, panel, written, actual):
    sent, taken = (
        FrameCodec(FrameFormat(encoding="packed", **k), panel) for k in (written, actual)
    )
    return FrameReader(taken).decode(sent.encode(states))


def order_step(chamber, settings=None):
    surface = Device(Driver(type(settings), lambda *_: nullcontext(chamber)), settings)
    checkup = examine(setup_of(chamber, surface=surface))
    assert not chamber.unit.transmitting
    return next(step for step in checkup.steps if step.name == "order")


@pytest.mark.parametrize(
    ("written", "actual", "settings"),
    [
        ({}, {"serpentine": True}, ["serpentine: true"]),
        ({"serpentine": True}, {}, ["serpentine: false"]),
        ({}, {"order": "columns"}, ["order: columns"]),
        ({}, {"bit_order": "lsb-first"}, ["bit_order: lsb-first"]),
        ({"order": "columns"}, {"serpentine": True}, ["serpentine: true", "order: rows"]),
        ({"serpentine": True}, {"serpentine": True}, None),
        ({}, {"mirror": "both"}, None),
    ],
)
def test_it_names_the_settings_that_the_board_has(written, actual, settings):
    chamber = Chamber(faults="scattered", panel=PANEL)
    chamber.apply = lambda states: chamber.unit.apply(miswired(states, PANEL, written, actual))
    step = order_step(chamber, FrameFormat(encoding="packed", **written))
    assert step.status == ("failed" if settings else "ok")
    assert all(f"`{setting}`" in step.mend for setting in settings or ())


@pytest.mark.parametrize("has_settings", [True, False])
def test_one_serpentine_tile_or_a_board_with_no_such_setting(has_settings):
    def apply(states):
        states = np.array(states)
        part = states[1::2, 8:] if has_settings else states[1::2]
        part[:] = part[:, ::-1].copy()
        chamber.unit.apply(states)

    chamber = Chamber(panel=PANEL)
    chamber.apply = apply
    each = {"driver": "frame", "encoding": "decimal", "columns": 8, "rows": 12, "row": 1}
    tiles = [{"column": 1, "prefix": "a"}, {"column": 9, "prefix": "b"}]
    step = order_step(
        chamber, TilesSettings(address="unopened", each=each, tiles=tiles) if has_settings else None
    )
    assert step.status == "failed"
    if has_settings:
        assert "set `serpentine: true` for the tile at column 9, row 1." in step.mend
    else:
        assert "(serpentine). Run `otadiag wiring`" in step.finding


def test_a_map_that_is_rough_in_every_order_is_not_judged():
    chamber, shuffle = Chamber(panel=PANEL), np.random.default_rng(0).permutation(PANEL.size)
    chamber.apply = lambda states: chamber.unit.apply(states.take(shuffle).reshape(PANEL.shape))
    step = order_step(chamber)
    assert (step.status, "otadiag locate" in step.finding) == ("skipped", True)
