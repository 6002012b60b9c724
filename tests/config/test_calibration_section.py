from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import otadiag
from otadiag.model.arrays import complex_normal
from otadiag.model.calibration import Calibration
from otadiag.station.setup import load_setup
from otadiag.storage.importers.numbers import parse_number
from tests.config.files import load, refusal, write

PANEL = "frequency: 5 GHz\npanel: {columns: 3, rows: 2, reflections: [1, -1]}\n"
G = complex_normal(np.random.default_rng(0), 2, 3, 2).round(4)
BY_ROWS, BY_COLUMNS = G.reshape(6, 2), G.transpose(1, 0, 2).reshape(6, 2)


def bench(file, more=""):
    return f"{PANEL}calibration: {{channels: {file}, {more}}}"


def channels(file, more=""):
    return load(bench(file, more)).calibration().channels


def matlab(matrix):
    return "".join(",".join(f"{z.real}{z.imag:+}i" for z in line) + "\n" for line in matrix)


def test_a_calibration_beside_the_file_is_found_once_it_is_there():
    path = write(PANEL, "lab/north.yaml")
    setup = load_setup(path)
    assert (setup.calibration(), setup.calibration_path) == (
        None,
        Path("lab/north.calibration.npz"),
    )
    Calibration.from_channels(setup.panel, G).save(setup.calibration_path)
    assert (load_setup(path).calibration().channels == G).all()
    assert load_setup(write(PANEL + "calibration: off", path)).calibration() is None


def test_a_named_calibration_must_exist_but_can_be_made():
    text = PANEL + "calibration: golden.npz"
    assert load(text).calibration_path == Path("golden.npz")
    assert "line 3: calibration: golden.npz does not exist" in refusal(text)


@pytest.mark.parametrize(
    ("written", "mend"),
    [
        ("exact", "only a simulator"),
        ("g.mat", "{channels: g.mat}"),
        ("{transmitter: [0, 0, 1 m], receivers: [[0, 0, 1 m]]}", "needs the panel's pitch"),
        ("{transmitter: [0, 0, 150], receivers: [[0, 0, 1 m]]}", "needs a unit"),
        ("{transmitter: [0, 0, -1 m], receivers: [[0, 0, 1 m]]}", "in front"),
        ("{transmitter: [0, 0, 1 m], receivers: [0, 0, 1 m]}", "give a list"),
        ("{channels: g.npy, tolerance: 5}", "not a fraction"),
        ("{channels: g.npy, noise_power: -90}", "greater than 0"),
        ("{channels: g.xlsx}", ".npy, .mat or .csv"),
    ],
)
def test_a_wrong_section_gets_its_mend(written, mend):
    message = refusal(f"{PANEL}calibration: {written}")
    assert message.startswith("bench.yaml, line 3: ")
    assert mend in message


def test_channels_come_with_their_noise_and_tolerance():
    np.save("g.npy", np.asfortranarray(G))
    setup = load(bench("g.npy", "noise_power: 1e-3, tolerance: 5%"))
    made = setup.calibration()
    assert (made.channels == G).all()
    assert (made.noise_power, made.tolerance, setup.calibration_path) == (1e-3, 0.05, None)


def test_a_mat_file_with_one_array_or_several():
    savemat("g.mat", {"g": G, "frequency": 5e9, "note": "chamber"}, do_compression=True)
    assert (channels("g.mat") == G).all()
    savemat("g.mat", {"g": G, "h": 2 * G})
    assert "Choose one" in refusal(bench("g.mat"))
    assert (channels("g.mat", "variable: h") == 2 * G).all()


@pytest.mark.parametrize(
    ("matrix", "order"),
    [
        (BY_ROWS, "rows"),
        (BY_COLUMNS, "columns"),
        (BY_COLUMNS.T, "columns"),
        (np.hstack([G[..., 0], G[..., 1]]), "grids"),
        (np.vstack([G[..., 0], G[..., 1]]), "grids"),
    ],
)
def test_a_flat_layout_is_never_guessed(matrix, order):
    savemat("g.mat", {"g": matrix})
    write(matlab(matrix), "g.csv")
    for file in ("g.mat", "g.csv"):
        assert f"`order: {order}`" in refusal(bench(file))
        assert (channels(file, f"order: {order}") == G).all()


def test_files_that_are_not_plain_complex_arrays():
    write(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n", "new.mat")
    write("no MAT-file", "text.mat")
    np.save("objects.npy", G.astype(object))
    np.save("real.npy", G.real)
    np.save("turned.npy", G.transpose(1, 0, 2))
    assert "'-v7'" in refusal(bench("new.mat"))
    assert "not a MAT-file" in refusal(bench("text.mat"))
    assert "never loaded" in refusal(bench("objects.npy"))
    assert "complex" in refusal(bench("real.npy"))
    assert "has 3 by 2 by 2 values" in refusal(bench("turned.npy"))


GRID = matlab(G[..., 0])
LABELLED = "Antenna,Column,Row,Re,Im\n" + "".join(
    f"{a + 1},{c + 1},{r + 1},{G[r, c, a].real},{G[r, c, a].imag}\n"
    for r, c, a in reversed(list(np.ndindex(G.shape)))
)


@pytest.mark.parametrize(
    "saved",
    [
        GRID,
        GRID.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        GRID.replace(",", "\t").encode("utf-16"),
        GRID.replace("+", " + "),
        "Var1,Var2,Var3\n" + GRID,
    ],
)
def test_a_grid_as_matlab_and_excel_write_it(saved):
    write(saved, "g.csv")
    assert (channels("g.csv") == G[..., :1]).all()


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_grid_as_numpy_writes_it(delimiter):
    np.savetxt("g.csv", G[..., 0], delimiter=delimiter, header="chamber 2")
    assert (channels("g.csv") == G[..., :1]).all()


@pytest.mark.parametrize("saved", [LABELLED, LABELLED.replace(",", ";").replace(".", ",")])
def test_labelled_lines_may_come_in_any_order(saved):
    write(saved, "g.csv")
    assert (channels("g.csv") == G).all()


def test_real_columns_are_read_only_under_headings():
    parts = np.hstack([BY_ROWS.real, BY_ROWS.imag[:, ::-1]])
    np.savetxt("g.csv", parts, delimiter=",")
    assert "head the columns" in refusal(bench("g.csv", "order: rows"))
    np.savetxt("g.csv", parts, delimiter=",", header="re1,re2,im2,im1")
    assert (channels("g.csv", "order: rows") == G).all()


@pytest.mark.parametrize(
    ("right", "wrong", "mend"),
    [
        ("\n1,1,1,", "\n1,0,1,", "line 13: there is no column 0"),
        ("\n1,1,1,", "\n1,2,1,", "0 lines for column 1, row 1, antenna 1"),
        ("\n1,1,1,", "\n1,1,,", "line 13: column 3 is empty"),
        ("Column", "x", "both a `row` and a `column`"),
    ],
)
def test_labelled_lines_must_name_each_element_once(right, wrong, mend):
    write(LABELLED.replace(right, wrong), "g.csv")
    assert mend in refusal(bench("g.csv"))


@given(st.complex_numbers(max_magnitude=1e300))
def test_any_complex_number_survives_being_written(z):
    assert parse_number(repr(z)) == parse_number(f"{z.real:.17E}{z.imag:+.17E}i") == z


def test_antenna_positions_serve_a_diagnosis():
    positions = "transmitter: [-0.5 m, 0.1 m, 1.5 m], receivers: [[0.4 m, -0.2 m, 2 m]]"
    setup = load(f"simulator: {{{positions}, snr: 30 dB}}\ncalibration: {{{positions}}}")
    with setup.open() as opened:
        found = otadiag.diagnose(opened, setup.calibration())
    assert list(found.defective) == opened.surface.faults.defective
    assert found.slots < setup.panel.size
