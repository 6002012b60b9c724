from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from otadiag.model.panel import WiringGroup
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.report.hints import areas, places, repair_hints
from otadiag.sim.faults import rectangle
from tests.report.runs import column, make_result

STUCK = "stuck: check the diode or switch, its solder joints and its control line"


def test_a_dead_shift_register_is_named():
    result = make_result([*column(7, 1, 8), (2, 2)])
    assert repair_hints(result) == ["column 7, rows 1 to 8: all on one shift register", STUCK]


def test_a_data_line_explains_both_of_its_registers():
    assert repair_hints(make_result(column(3, 1, 16))) == [
        "column 3, rows 1 to 16: all on one data line"
    ]


def test_a_group_with_a_working_element_is_not_blamed():
    assert repair_hints(make_result(column(7, 2, 9))) == [STUCK]


def test_suspects_may_complete_a_group_but_not_make_it():
    nearly = make_result(column(7, 1, 7), suspects=[(7, 8)])
    assert repair_hints(nearly) == [
        "column 7, rows 1 to 8: all on one shift register, with 1 of them only suspect"
    ]
    assert repair_hints(make_result(column(7, 1, 2), suspects=column(7, 3, 8))) == [STUCK]


def test_a_group_is_called_by_its_name():
    panel = replace(OPEN_SOURCE_RIS, wiring=[WiringGroup("connector", (1, 2), (5, 5), "J4")])
    assert repair_hints(make_result([(1, 5), (2, 5)], panel)) == [
        "columns 1 to 2, row 5: all on one connector (J4)"
    ]


def test_places():
    assert places(rectangle(3, 2, 4, 5) | {(9, 1)}) == [
        "columns 3 to 6, rows 2 to 6",
        "column 9, row 1",
    ]


@given(st.sets(st.tuples(st.integers(1, 6), st.integers(1, 6))))
def test_areas_hold_each_element_once_and_no_other(elements):
    covered = [
        e for columns, rows in areas(elements) for e in WiringGroup("", columns, rows).elements
    ]
    assert sorted(covered) == sorted(elements)


def test_a_neighbour_does_not_cut_a_line_into_pieces():
    assert places([*column(7, 1, 8), (6, 5)]) == ["column 6, row 5", "column 7, rows 1 to 8"]
    assert places(rectangle(1, 7, 8, 1) | {(5, 6)}) == ["columns 1 to 8, row 7", "column 5, row 6"]
