"""Finding the element order from a few moves of the receiving antenna."""

from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.characterise.placing import placed
from otadiag.model.order import line_order, regular_orders
from otadiag.model.panel import elements_of
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.sim.faults import Faults, rectangle
from otadiag.sim.wiring import ORDERS
from tests.simulated import assert_exact, lab_unit

PANEL = lab_board(12, 8)
IN_FRONT = {"panel": PANEL, "receivers": ((0.3, -0.1, 1.4),)}


def by_hand(unit, share=1.0):
    def move(right, up):
        assert not unit.transmitting
        unit.moves.append((right, up))
        unit.move(*share * rng.uniform(0.85, 1.15) * np.array([right, up]) + rng.normal(0, 0.01, 2))

    rng, unit.moves = np.random.default_rng(0), []
    return move


def found_on(unit, share=1.0):
    order = otadiag.find_order(unit.bench(), by_hand(unit, share), distance=1.5)
    known = order.places.ravel() >= 0
    assert (order.places.ravel() == unit.wiring.reaches)[known].all()
    assert order.slots == unit.reads <= 12 * PANEL.size
    assert unit.moves[-1] == (0, 0)
    return order


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        ("right", "row by row from the top left."),
        ("mirrored", "(mirrored)"),
        ("transposed", "(transposed)"),
        ("serpentine", "(serpentine)"),
        ("bytes-reversed", "bits of each byte reversed"),
        ("tiles-swapped", "at column 1, row 1 lies at column 7, row 1."),
    ],
)
def test_a_regular_order_is_named_and_places_the_stuck_elements_too(wiring, words):
    order = found_on(lab_unit("scattered", order=wiring, **IN_FRONT))
    assert len(order) == PANEL.size
    assert words in order.description


def test_any_other_order_places_those_that_respond():
    unit = lab_unit("scattered", order="scrambled", **IN_FRONT)
    order = found_on(unit)
    assert order.description is None
    assert elements_of(order.table < 0) == unit.faults.defective
    assert set(order.silent).isdisjoint(order)
    with pytest.raises(otadiag.UsageError, match="not placed"):
        order.applied_to(unit)


def test_with_the_order_applied_a_diagnosis_names_the_real_place_and_its_control():
    unit = lab_unit("single", order="scrambled", **IN_FRONT)
    surface, unit.reads = found_on(unit).applied_to(unit), 0
    result = otadiag.diagnose(otadiag.Bench(PANEL, surface, unit, transmitter=unit))
    assert_exact(result, unit)
    [((column, row), control)] = result.controls.items()
    assert unit.wiring.reaches[control.index] == (row - 1) * PANEL.columns + column - 1


@pytest.mark.parametrize("wiring", sorted(ORDERS))
@pytest.mark.parametrize("flaw", [{"coupling": 0.35}, {"snr_db": -6}], ids=str)
def test_a_hard_bench_places_nobody_wrongly(wiring, flaw):
    order = found_on(lab_unit("block", len(wiring), order=wiring, **IN_FRONT, **flaw))
    assert order.description is None or len(order) == PANEL.size


def test_a_dead_edge_does_not_shift_the_others():
    edge = Faults(frozenset(rectangle(1, 1, 1, PANEL.rows)))
    assert len(found_on(lab_unit(edge, order="serpentine", **IN_FRONT))) == PANEL.size
    assert len(found_on(lab_unit(edge, order="scrambled", **IN_FRONT))) == 0


@pytest.mark.parametrize("wiring", ["scrambled", "tiles-swapped"])
@pytest.mark.parametrize("row", [1, 4])
def test_nor_are_the_live_rows_of_a_narrow_panel_stretched_over_it(wiring, row):
    edge = Faults(frozenset(rectangle(1, row, 16, 1)))
    order = found_on(lab_unit(edge, order=wiring, **IN_FRONT | {"panel": lab_board(16, 4)}))
    assert len(order) == 0 or wiring != "scrambled"


def test_bridges_do_not_stop_it():
    assert len(found_on(lab_unit("crossed", order="serpentine", **IN_FRONT))) == PANEL.size


def test_unpopulated_positions_take_the_controls_that_are_left():
    panel = replace(PANEL, unpopulated=[(3, 3), (7, 4), (9, 6)])
    unit = lab_unit(order="scrambled", **IN_FRONT | {"panel": panel})
    order = otadiag.find_order(unit.bench(), unit.move)
    assert len(order) == PANEL.size
    assert {order[element] for element in order.silent} == set(panel.unpopulated)


def test_moves_in_the_wrong_direction():
    unit = lab_unit(order="serpentine", **IN_FRONT, snr_db=0)
    with pytest.raises(otadiag.BenchError, match="along one line"):
        otadiag.find_order(unit.bench(), lambda right, up: unit.move(right + up / 2, 0))
    unit.move(0, 0)
    order = otadiag.find_order(unit.bench(), lambda right, up: unit.move(abs(right), abs(up)))
    assert order.slots > 10 * PANEL.size
    assert (order.places.ravel() == unit.wiring.reaches)[order.places.ravel() >= 0].all()


def test_exchanged_bits_are_found_before_any_move():
    unit = lab_unit(panel=ideal_panel(6, 6, states=4), order="bits-swapped")
    with pytest.raises(otadiag.UsageError, match="codes"):
        otadiag.find_order(unit.bench(), pytest.fail)


def test_two_crossed_wires_are_not_taken_for_the_regular_order():
    reaches = np.arange(PANEL.size)
    reaches[[40, 41]] = 41, 40
    turned = np.c_[reaches % 12, -(reaches // 12)] + np.random.default_rng(0).normal(
        0, 0.1, (96, 2)
    )
    places, description = placed(PANEL, reaches >= 0, turned, np.ones(96))
    assert (places.tolist(), description) == (reaches.tolist(), None)


def test_every_regular_order_takes_each_place_once():
    orders = regular_orders(line_order((8, 16)))
    assert all(sorted(order) == [*range(128)] for order in orders.values())
    assert len({order.tobytes() for order in orders.values()}) == len(orders)


@pytest.mark.parametrize(("share", "size"), [(0.02, "small"), (2.2, "large")])
def test_a_move_of_the_wrong_size_is_refused(share, size):
    unit = lab_unit(**IN_FRONT)
    with pytest.raises(otadiag.BenchError, match=f"to the right was too {size}"):
        found_on(unit, share)
    assert not unit.transmitting


@pytest.mark.parametrize(
    ("changes", "distance", "message"),
    [
        ({"measures_phase": False}, 1.5, "measures phase"),
        ({"panel": lab_board(40, 1)}, 1.5, "at least 3 on each side"),
        ({}, 150, "give metres"),
    ],
)
def test_what_it_needs_is_said_before_anything_is_measured(changes, distance, message):
    unit = lab_unit(**changes)
    with pytest.raises(otadiag.UsageError, match=message):
        otadiag.find_order(unit.bench(), unit.move, distance=distance)
    assert unit.reads == 0
