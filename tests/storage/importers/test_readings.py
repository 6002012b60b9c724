import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from otadiag import ConfigError
from otadiag.model.channels import Channels
from otadiag.storage.importers.readings import read_readings
from tests.config.files import write

COMPLEX, POWERS = np.array([[0.1], [-1j]]), np.array([[0.01], [1.0]])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("real,imag\n0.1,0\n0,-1", COMPLEX),
        ("dB;deg\n-20,0;0\n0;-90", COMPLEX),
        (",re,im,note\n0,0.1,0,a\n1,0,-1,", COMPLEX),
        ("0.1+0i\n0-1i", COMPLEX),
        ("re1,im1,re2,im2\n0.1,0,0.2,0\n0,-1,0,-2", COMPLEX * [1, 2]),
        ("dBm\n-20.000\n0.000", POWERS),
        ("# dBm\n-20\n0", POWERS),
        ("slot,Power (dBm)\n1,-20\n2,0", POWERS),
        ("power_W\n1e-5\n1e-3", POWERS),
    ],
)
def test_a_table_has_a_line_for_each_slot(text, values):
    readings = read_readings(write(text, "r.csv"))
    assert readings.values == pytest.approx(values)
    assert readings.channels == Channels(measures_phase=values is not POWERS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-20\n0", "nothing says"),
        ("slot,dBm\n1,-20\n3,0", "line 3: a slot is missing"),
        ("mW\n-20\n0", "save linear powers"),
        ("dBm\n1e9", "finite"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause):
    with pytest.raises(ConfigError, match=cause):
        read_readings(write(text, "r.csv"))


@pytest.mark.parametrize("values", [COMPLEX, POWERS, COMPLEX * [1, 2]], ids=range(3))
def test_arrays(values):
    np.save("r.npy", values.squeeze())
    savemat("r.mat", {"y": values.squeeze()})
    for name in ("r.npy", "r.mat"):
        assert np.array_equal(read_readings(Path(name)).values, values)


def test_without_h5py_it_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ConfigError, match="pip install h5py"):
        read_readings(write(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n", "r.mat"))


@pytest.mark.parametrize(
    ("suffix", "heading", "line"),
    [
        ("s2p", "# GHz S RI R 50", "{} 9 9 {} 1 9 9 9 9"),
        ("csv", "Freq(GHz),S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)", "{},9,9,{},1"),
    ],
)
def test_a_folder_has_a_file_for_each_slot(suffix, heading, line):
    def save(slot, band):
        lines = [heading, *(line.format(ghz, slot) for ghz in band)]
        return write("\n".join(lines), f"r/unit7-{slot}.{suffix}")

    for band, shape, frequencies in (((5, 5), (11, 1), ()), ((5, 6), (11, 1, 2), (5e9, 6e9))):
        for slot in range(1, 12):
            save(slot, band)
        readings = read_readings(Path("r"))
        assert (readings.values.shape, readings.channels.frequencies) == (shape, frequencies)
        assert readings.values.reshape(11, -1)[:, 0] == pytest.approx(np.arange(1, 12) + 1j)
    odd = save(4, (5, 7))
    with pytest.raises(ConfigError, match="not measured like"):
        read_readings(Path("r"))
    odd.unlink()
    with pytest.raises(ConfigError, match="where slot 4 should"):
        read_readings(Path("r"))
