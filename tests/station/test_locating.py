import signal
from dataclasses import replace
from io import StringIO

import pytest
from rich.console import Console

from otadiag.cli.output.locate_display import show_positions
from otadiag.errors import Stopped, TransientError, UsageError
from otadiag.model.panel import elements_of
from otadiag.model.presets import OPEN_SOURCE_RIS, ideal_panel
from otadiag.station.locating import Targets, light_up, targets_of
from tests.station.doctor.flawed import Chamber

PANEL = ideal_panel(6, 4)
CHOSEN = [(1, 2), (5, 4)]


def run(board, beats, blink=False, panel=PANEL):
    answers = iter([True] * (beats - 1) + [False])
    light_up(panel, board, panel.mask(CHOSEN), blink=blink, carry_on=lambda: next(answers))
    return [elements_of(states != 0) for states in board.applied]


def drawn(panel, targets):
    console = Console(file=StringIO(), width=80, soft_wrap=True)
    show_positions(console, panel, targets)
    return console.file.getvalue().splitlines()


def test_holding_and_blinking_end_all_off_and_never_transmit():
    board = Chamber(panel=PANEL)
    assert run(board, 3) == [CHOSEN, CHOSEN, CHOSEN, []]
    assert (board.unit.reads, board.unit.transmitting) == (0, False)
    assert run(Chamber(panel=PANEL), 3, blink=True) == [CHOSEN, [], CHOSEN, []]


def test_on_is_the_highest_control_word_whatever_the_order_of_states():
    panel = replace(ideal_panel(6, 4, 4), codes=(1, 3, 0, 2))
    board = Chamber(panel=panel)
    run(board, 1, panel=panel)
    assert (board.applied[0] == 2 - panel.mask(CHOSEN)).all()


def test_a_lost_pattern_is_sent_again():
    board, failures = Chamber(panel=PANEL), [TransientError("It restarted.")]

    def verify():
        if failures:
            raise failures.pop()

    board.verify = verify
    assert run(board, 1) == [CHOSEN, CHOSEN, []]


def test_ctrl_c_switches_the_elements_off():
    board = Chamber(panel=PANEL)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt():
        signal.raise_signal(signal.SIGINT)
        return True

    try:
        with pytest.raises(Stopped):
            light_up(PANEL, board, PANEL.mask(CHOSEN), blink=False, carry_on=interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert [states.any() for states in board.applied] == [True, False]


def test_elements_are_read_as_people_copy_them():
    assert targets_of(["5,4", "(1, 2)", "5,4,"], PANEL).elements == CHOSEN


@pytest.mark.parametrize("word", ["3", "3,", "a,b", "1.5,2", "1,2,3", "gone.jsonl", ".", "x" * 999])
def test_what_is_no_element_and_no_record_is_refused(word):
    with pytest.raises(UsageError, match="neither COLUMN,ROW"):
        targets_of([word], PANEL)


@pytest.mark.parametrize("word", ["0,1", "7,1", "4,6"])
def test_an_element_off_the_panel_is_refused(word):
    with pytest.raises(UsageError, match="columns run from 1 to 6"):
        targets_of([word], PANEL)


def test_the_solder_side_is_mirrored_and_keeps_the_column_numbers():
    assert drawn(PANEL, Targets(CHOSEN, [(5, 4)])) == [
        "Column 1, row 2: on the solder side, number 6 from the left.",
        "Column 5, row 4 (suspect): on the solder side, number 2 from the left.",
        "A ? is only a suspect: do not repair it on this evidence.",
        "",
        "From the front    From the solder side",
        "  1   3   5         6   4   2",
        "1 . . . . . .     1 . . . . . .",
        "2 X . . . . .     2 . . . . . X",
        "3 . . . . . .     3 . . . . . .",
        "4 . . . . ? .     4 . ? . . . .",
    ]


@pytest.mark.parametrize("panel", [ideal_panel(1, 1), OPEN_SOURCE_RIS, ideal_panel(101, 100)])
def test_the_maps_fit_80_columns(panel):
    lines = drawn(panel, Targets([(1, 1)], []))
    assert max(map(len, lines)) <= 80
    assert "".join(lines).count("X") == 2


@pytest.mark.parametrize(("state", "others"), [(2, 0), (0, 3)])
def test_any_state_is_shown_against_another_and_it_ends_all_off(state, others):
    panel = ideal_panel(2, 1, states=4)
    board = Chamber(panel=panel)
    light_up(panel, board, panel.mask([(1, 1)]), blink=False, carry_on=lambda: False, state=state)
    assert [pattern.tolist() for pattern in board.applied] == [[[state, others]], [[0, 0]]]
