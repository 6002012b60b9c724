import io
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.model.presets import ideal_panel
from otadiag.model.result import Verdict
from otadiag.model.text import serial_text
from otadiag.report.banner import banner
from otadiag.report.console import make_console
from otadiag.report.marks import Mark
from otadiag.report.terminal import print_run
from otadiag.report.text_map import draw_map, mark_glyphs
from tests.report.runs import (
    AWKWARD_SERIALS,
    full_result,
    make_result,
    make_run,
    runs_without_verdict,
    screen,
)


def printed(run, terminal):
    console = screen(terminal)
    print_run(console, run)
    return console.file.getvalue()


def test_plain_text_shows_all_that_a_result_holds_and_ends_in_the_verdict():
    text = printed(make_run(full_result()), terminal=False)
    assert text.isascii()
    for line in (
        " 3 . . . . . . X . . . . B . . . .",
        " 9 . . . . . . . . . . . . . w w .",
        "15 . ? . . .",
        "column 7, rows 1 to 8: all on one shift register",
        "column 12, row 3: bit 1",
        "column 2, row 15",
        "columns 14 to 15, row 9",
        "They did not answer at -15 dB.",
        "The antennas have moved.",
        "98.7%",
        "1 retry",
        "SIMULATED",
    ):
        assert line in text
    assert text.endswith("DEFECTIVE: 9 of 256 elements, 1 suspect, 2 weak\n")


def test_the_map_and_the_verdict_of_a_16x16_board_fit_one_screen():
    lines = printed(make_run(make_result([(1, 1)])), terminal=True).splitlines()[-23:]
    assert lines[0].split()[:3] == ["1", "3", "5"]
    assert lines[1].startswith(" 1 X ·")
    assert "█" in lines[-3]
    assert "DEFECTIVE" in lines[-1]


def test_an_inconclusive_map_clears_nothing_that_is_unknown():
    unknown = np.full((16, 16), np.nan)
    result = make_result(verdict=Verdict.INCONCLUSIVE, probability=unknown)
    text = printed(make_run(result), terminal=False)
    assert " 1 - - - -" in text
    assert "no fault" not in text


@pytest.mark.parametrize("name", runs_without_verdict())
@pytest.mark.parametrize("terminal", [True, False])
def test_a_run_without_a_verdict_has_no_map(name, terminal):
    text = printed(runs_without_verdict()[name], terminal)
    assert "NO VERDICT" in text
    assert "front" not in text


def test_serials_stay_text():
    for serial in AWKWARD_SERIALS:
        text = printed(make_run(make_result(dut=serial)), terminal=False)
        assert f"Unit {serial_text(serial)} |" in text
        assert "\x1b" not in text


@pytest.mark.parametrize("size", [(100, 100), (1024, 2), (1, 300), (37, 5)])
def test_any_panel_fits_80_columns(size):
    result = make_result([size], ideal_panel(*size))
    lines = printed(make_run(result), terminal=True).splitlines()
    assert max(map(len, lines)) <= 80


@given(st.integers(1, 300), st.integers(1, 300), st.integers(5, 70), st.data())
def test_a_shrunken_map_fits_and_hides_no_fault(columns, rows, height, data):
    marks = np.full((rows, columns), Mark.WEAK)
    marks[data.draw(st.integers(0, rows - 1)), data.draw(st.integers(0, columns - 1))] = Mark.STUCK
    lines = [line.plain for line in draw_map(marks, mark_glyphs(False), 80, height)]
    assert len(lines) <= height
    assert max(map(len, lines)) <= 80
    assert "".join(lines).count("X") == 1


def test_a_banner_fills_the_width_or_gives_way():
    assert [len(line) for line in banner("INCONCLUSIVE", "doubt", 80)] == [80] * 4
    assert banner("INCONCLUSIVE", "doubt", 60) == []


@pytest.mark.parametrize(
    ("is_tty", "encoding", "environment", "fancy"),
    [
        (True, "utf-8", {}, True),
        (False, "utf-8", {"FORCE_COLOR": "1"}, False),
        (True, "cp1252", {}, False),
        (True, "utf-8", {"NO_COLOR": "1"}, False),
        (True, "utf-8", {"TERM": "dumb"}, False),
    ],
)
def test_only_a_capable_terminal_gets_more_than_plain_text(
    monkeypatch, is_tty, encoding, environment, fancy
):
    class Stream(io.TextIOWrapper):
        def isatty(self):
            return is_tty

    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: False)
    monkeypatch.setattr(sys, "stdout", Stream(io.BytesIO(), encoding=encoding))
    for name, value in ({"TERM": "xterm", "NO_COLOR": ""} | environment).items():
        monkeypatch.setenv(name, value)
    console = make_console()
    console.print("[red]:smile:", style="bold")
    written = sys.stdout.buffer.getvalue()
    assert b"[red]:smile:" in written
    assert (b"\x1b" in written) == console.is_terminal == fancy
