import threading
from dataclasses import replace

import numpy as np
import pytest
from structlog.testing import capture_logs

from otadiag.model.presets import ideal_panel
from otadiag.report.progress import Progress
from tests.report.runs import make_result, make_run, screen


def frame(console, events):
    progress = Progress(console)
    for event in events:
        progress(event)
    console.print(progress.frame())
    return console.file.getvalue()


def test_the_live_view_shows_the_latest_belief_with_phase_slots_and_time_left():
    run = make_run(make_result())
    belief = np.zeros((16, 16))
    belief[0, :4] = 1, 0.7, 0.2, np.nan
    earlier = replace(run.slots[1], belief=belief)
    latest = replace(run.slots[2], number=12, seconds=2.01, slots_left=30)
    text = frame(screen(), [run.started, earlier, latest])
    assert " 1 X ? - - · ·" in text
    assert "Testing the elements" in text
    assert "slot 12 of about 42, 6.0 s left" in text


def test_with_no_estimate_the_live_view_moves_and_promises_no_end():
    run = make_run(make_result())
    first, second = (frame(screen(), [run.started, slot]) for slot in run.slots[:2])
    assert ("slot 1" in first, "slot 2" in second) == (True, True)
    assert first.index("█") != second.index("█")
    assert not any(words in second for words in ("of about", "left"))


@pytest.mark.parametrize("side", [1, 16, 32, 100, 256])
def test_the_live_view_fits_the_screen(side):
    run = make_run(make_result(panel=ideal_panel(side, side)))
    lines = frame(screen(), [run.started, *run.slots]).splitlines()
    assert len(lines) < 24
    assert max(map(len, lines)) <= 80


def test_plain_progress_is_a_line_a_phase_and_a_retry_is_told_once_it_has_worked():
    run, console = make_run(make_result(), slots=300), screen(terminal=False)
    failed = replace(run.retries[0], cause="No reply.")
    slots = [replace(run.slots[0], phase="0-"), replace(run.slots[1], phase="0+"), *run.slots[2:]]
    with capture_logs() as logs, Progress(console) as progress:
        for event in (run.started, *run.retries * 2, *slots, failed, run.ended):
            progress(event)
    assert console.file.getvalue().splitlines() == [
        "Diagnosing unit A1",
        "  Measuring the noise: slot 1",
        "  Testing the elements: slot 3",
    ]
    assert [log["event"] for log in logs] == ["The surface needed a retry, which worked. No <ack>."]


def test_a_frozen_terminal_does_not_hold_up_the_bench():
    run, console = make_run(make_result(), slots=50), screen()
    frozen, thawed, writers = threading.Event(), threading.Event(), set()

    def write(text):
        writers.add(threading.current_thread())
        frozen.set()
        thawed.wait(30)

    console.file.write = write
    with Progress(console) as progress:
        assert frozen.wait(30)
        for event in (run.started, *run.slots):
            progress(event)
        thawed.set()
    assert threading.current_thread() not in writers


@pytest.mark.parametrize(("phase", "words"), [("settle", "settling time"), ("late", "slow")])
def test_the_checks_of_a_slow_panel_are_not_called_a_search(phase, words):
    run = make_run(make_result())
    assert words in frame(screen(), [run.started, replace(run.slots[0], phase=phase)])
