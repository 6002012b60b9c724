import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from otadiag import ConfigError
from otadiag.model.arrays import complex_normal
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
        ("power_µW\n10\n1000", POWERS),
        ("power_dbuv\n-20\n0", POWERS),
        ("Pegel (dBm)\n-20,00\n0", POWERS),
        ("path loss (dB)\n20\n0", POWERS),
        ("tx_power_dbm,rx_power_dbm\n7,-20\n7,0", POWERS),
        ("snr_db,dBm,Temp (deg C)\n9,-20,23\n29,0,23", POWERS),
        ("real,imag\n0.01,0\n1,0", POWERS),
        ("I,Q\n0.1,0\n0,-1", COMPLEX),
        ("amplitude,phase_deg\n0.1,0\n1,-90", COMPLEX),
        ("power linear,deg\n0.01,0\n1,-90", COMPLEX),
        ("S11 dB,S11 deg,S21 dB,S21 deg\n-3,4,-20,0\n-3,4,0,-90", COMPLEX),
        ("S11 re,S11 im,S12 re,S12 im\n1,1,0.1,0\n1,1,0,-1", COMPLEX),
        ("t (s),No.,re,im\n0.5,1,0.1,0\n0.7,2,0,-1", COMPLEX),
        ("0.10 +0.00 i\n0.00 -1.00 i", COMPLEX),
        (",0\n0,(0.1+0j)\n1,-1j", COMPLEX),
        ("1,0.1+0i\n2,0-1i", COMPLEX),
        ("0.1+0i,0-1i", COMPLEX),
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
        ("dBm\n0\n1e9", "reading 2 is not finite"),
        ("re,im,slot\n1,1,2\n1,1,1", "line 3: a slot is missing"),
        ("dB,deg\n-20,9.9e37\n0,0", "line 2: column 2 .* no value"),
        ("real,imag\nNaN,NaN\n1,1", "line 2: column 1 has 'NaN'"),
        ("dB,rad\n-20,0\n0,-90", "seems to be in degrees"),
        ("0.5,1+1i\n0.7,2+1i", "real numbers beside complex"),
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


@pytest.mark.parametrize("direct", [0, 10, 10j])
def test_radians_do_not_pass_for_degrees(direct):
    values = (direct + complex_normal(np.random.default_rng(0), 40))[:, None]

    def read(phases):
        np.savetxt("r.csv", np.c_[abs(values), phases], delimiter=",", header="mag,deg")
        return read_readings(Path("r.csv")).values

    assert read(np.angle(values, deg=True)) == pytest.approx(values)
    with pytest.raises(ConfigError, match="seems to be in radians"):
        read(np.angle(values))


def test_a_table_gives_its_frequency_but_not_a_tones_offset():
    for hertz, frequency in ((2.4e9, 2.4e9), (1e5, None)):
        table = write(f"dBm,freq_hz\n-20,{hertz}\n0,{hertz}", "r.csv")
        assert read_readings(table).frequency == frequency


def test_powers_in_a_complex_array_are_not_squared_again():
    np.save("r.npy", POWERS + 0j)
    assert not read_readings(Path("r.npy")).channels.measures_phase


def test_of_a_whole_workspace_it_takes_y():
    savemat("r.mat", {"patterns": np.ones((2, 9)), "y": COMPLEX})
    assert np.array_equal(read_readings(Path("r.mat")).values, COMPLEX)
    savemat("r.mat", {"a": POWERS, "b": POWERS})
    with pytest.raises(ConfigError, match="call the right one y"):
        read_readings(Path("r.mat"))


@pytest.mark.parametrize("name", ["slot{}_5.53GHz", "{}_S21", "u7-{0:03}-2024-01-01-12{0}5"])
def test_the_slots_number_may_stand_anywhere_in_a_name(name):
    write("a log", "r/log-2024.txt")
    for slot in range(1, 12):
        write(f"# GHz S RI\n5 {slot} 1", f"r/{name.format(slot)}.s1p")
    assert read_readings(Path("r")).values[:, 0] == pytest.approx(np.arange(1, 12) + 1j)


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
