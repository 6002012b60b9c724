import pickle
from pathlib import Path

import numpy as np
import pytest

from otadiag.model.presets import OPEN_SOURCE_RIS, reflection
from tests.config.files import load, refusal, write


def panel(reflections, more=""):
    return (
        f"frequency: 5.5 GHz\npanel:\n  columns: 4\n  rows: 2\n  reflections: {reflections}\n{more}"
    )


def test_two_lines_describe_the_wiring_of_the_opensourceris():
    wiring = "[{kind: shift register, each: 1x8}, {kind: data line, each: 1x16}]"
    written = load(f"panel: {{preset: opensourceris, wiring: {wiring}}}").panel
    assert set(written.wiring) == set(OPEN_SOURCE_RIS.wiring)


def test_a_resized_preset_does_not_claim_the_presets_wiring():
    resized = load("panel: {preset: opensourceris, columns: 32}").panel
    assert (resized.shape, resized.wiring) == ((16, 32), ())


@pytest.mark.parametrize(
    ("text", "line", "mend"),
    [
        (panel("[1, -1]", "  wiring:\n  - {kind: rail, each: 3x1}"), 7, "evenly"),
        (panel("[1, -1]", "  wiring:\n  - {kind: rail, columns: 3-5}"), 7, "from 1 to 4"),
        (panel("[1, -1]", "  wiring:\n  - {kind: rail, rows: [1, 2]}"), 7, "like 7 or 3-6"),
        (panel("[1, -1]", "  pitch: [20,5 mm]"), 6, "20 m is no pitch"),
        (panel("[1, -1]", "  codes: [1, 1]"), 6, "different"),
        (panel("[1, -1]", "  codes: [00, 01]"), 6, "0b"),
        (panel("[0,8, -0,8]"), 5, "decimal point"),
        (panel("[0, 180]"), 5, "phase: 90 deg"),
        (panel("[off, on]"), 5, "can't read 'off'"),
        (panel("[{phase: 0}, {phase: 180}]"), 5, "needs a unit"),
        (panel("[{gain: -5,1 dB, phase: 0}, 1]"), 5, "decimal point"),
        (panel("[1]"), 2, "one for each state"),
        ("panel: {columns: 4, rows: 4}", 1, "'reflections' is missing"),
        ("panel: {columns: 4, rows: 4, reflections: [1, -1]}", 1, "frequency is missing"),
        ("format: 1\nfrequency: 2.4 GHz", 2, "covers 5.15 to 5.875 GHz"),
    ],
)
def test_a_wrong_panel_gets_its_line_and_mend(text, line, mend):
    message = refusal(text)
    assert message.startswith(f"bench.yaml, line {line}: ")
    assert mend in message


@pytest.mark.parametrize(
    ("ghz", "off_db", "on_db", "lead"), [(5.3, -2.4, -2.7, 109), (5.7, -3.9, -2.1, -117)]
)
def test_the_preset_follows_the_frequency_and_says_so(ghz, off_db, on_db, lead, capsys):
    setup = load(f"frequency: {ghz} GHz")
    off, on = setup.panel.reflections
    assert abs(off) == pytest.approx(10 ** (off_db / 20))
    assert on / off == pytest.approx(reflection(on_db - off_db, lead))
    [warning] = setup.warnings
    printed = capsys.readouterr()
    assert "interpolated" in warning
    assert warning in printed.err
    assert printed.out == ""


@pytest.mark.parametrize(
    ("states", "degrees", "warned"),
    [(2, 180, False), (2, 90, False), (2, 30, True), (16, 22.5, False)],
)
def test_states_that_are_too_alike_get_a_warning(states, degrees, warned):
    entries = ", ".join(f"{{phase: {state * degrees} deg}}" for state in range(states))
    warnings = load(panel(f"[{entries}]")).warnings
    assert ["too alike" in warning for warning in warnings] == [True] * warned


MIDWAY = reflection(20 * np.log10(0.55), 180), reflection(0, 10)
CURVES = "frequency_hz,off_db,off_deg,on_db,on_deg\n5.4e9,-20,170,0,0\n5.6e9,0,-170,0,20\n"


@pytest.mark.parametrize(
    "saved",
    [
        CURVES,
        "sep=;\r\n" + CURVES.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        CURVES.replace(",", "\t").encode("utf-16"),
        "Board 7\nPoints,2\n\n" + CURVES + "\n,,\n",
        "Freq (GHz),OFF mag,ON mag,OFF phase (°),ON phase (°)\n5.6,1,1,-170,20\n5.4,0.1,1,170,0",
        "f,off,off,on,on\nMHz,dB,deg,dB,deg\n5400,-20,170,0,0\n5600,0,-170,0,20",
        "on_deg,on_db,off_deg,off_db,GHz,Remarks\n0,0,170,-20,5.4,checked\n20,0,-170,0,5.6,",
    ],
)
def test_a_csv_is_interpolated_the_short_way_round(saved):
    write(saved, "curves.csv")
    assert load(panel("curves.csv")).panel.reflections == pytest.approx(MIDWAY)


@pytest.mark.parametrize(
    ("right", "wrong", "mend"),
    [
        ("frequency_hz", "frequency", "frequency's unit"),
        ("off_deg", "off_phase", "nothing says what the column 'off_phase' holds"),
        ("on_deg", "on_im", "do not pair up"),
        ("5.6e9", "5.45e9", "covers 5.4 to 5.45 GHz"),
        ("5.6e9", "5.4e9", "different values"),
        ("-170", "(170)", "line 3: column 3 has '(170)'"),
        ("-20", "#DIV/0!", "line 2: column 2"),
        ("-20", "1e9", "not finite"),
    ],
)
def test_a_doubtful_csv_is_refused(right, wrong, mend):
    write(CURVES.replace(right, wrong), "curves.csv")
    assert mend in refusal(panel("curves.csv"))


def test_touchstone_files_give_a_state_each():
    write("! 20 °C\r\n# GHz S DB R 50\r\n5.4 -20 170\r\n5.6 0 -170\r\n".encode("utf-16"), "OFF.S1P")
    write("# MHz S MA R 50\n5400 .1 0 1 0 .2 0 .3 0\n5600 .1 0 1 20 .2 0 .3 0\n", "on.s2p")
    both = panel("[OFF.S1P, {file: on.s2p, parameter: S21}]")
    assert load(both).panel.reflections == pytest.approx(MIDWAY)
    assert "Say which is the reflection" in refusal(panel("[OFF.S1P, on.s2p]"))


@pytest.mark.parametrize("text", ["5.5 1 0", "# GHz S RI R 50\n", "# GHz S RI R 50\n5,5 1 0"])
def test_a_bad_touchstone_file_is_named(text):
    write(text, "on.s1p")
    assert "line 5: panel.reflections: on.s1p" in refusal(panel("[1, on.s1p]"))


class LeavesATrace:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_a_pickle_is_not_loaded():
    write(pickle.dumps(LeavesATrace(), protocol=0) + b"\n# GHz S RI R 50\n", "on.s1p")
    assert "on.s1p" in refusal(panel("[1, on.s1p]"))
    assert not Path("unpickled").exists()
