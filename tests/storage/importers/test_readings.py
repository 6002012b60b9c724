import struct
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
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
        ("magnitude\n0.1\n1", POWERS),
        ("real imag\n0,1 0\n0 -1,0", COMPLEX),
        ("time dBm\n10:00 -20,0\n10:01 0,0", POWERS),
        ("Board 7\n# time,y\n10:00,0.1+0i\n10:01,0-1i", COMPLEX),
        ("note,dBm\nok,-20\n,0", POWERS),
        ("Power dBm\n-20,0\n0,0", POWERS),
        ("real,\timag\n0.1,\t0\n0,\t-1", COMPLEX),
        ("real,imag\n0.1,0\nreal,imag\n0,-1\nEnd of log", COMPLEX),
        ('"re" "im"\n"1" 0.1 0\n"2" 0 -1', COMPLEX),
        ("time,re,im\ns,V,V\n0.5,0.1,0\n0.7,0,-1", COMPLEX),
        ("time,value,unit\n0.5,-20,dBm\n0.7,0,dBm", POWERS),
        # Further columns
        ("id,time,rssi_dbm,file\n7,2026-01-05 10:00:00.1,-20,a.csv\n9,10:01,0,a.csv", POWERS),
        (
            "time,pattern,gain_db,rssi_dbm,angle,n\n10:00,0110,30,-20,5,16\n10:01,0F,30,0,5,16",
            POWERS,
        ),
        ("bias_v,I,Q,rssi_dbm,status\n3.1,0.1,0,-20,0\n3.2,0,-1,0,bad", COMPLEX),
        ("file,power_mw,power_dbm,meta\na,0.01,-20,x=1;y=2\nb,1,0,x=1;y=2", POWERS),
        ('element,place,dBm\n"(1,2)",,-20\n"(2,2)",,0', POWERS),
        ('place,dBm\n"(0.5,2)",-20\n"(0.5,2)",0', POWERS),
        ("time,y\n10:00,(0.1,0)\n10:01,(0,-1)", COMPLEX),
        ("dBm1,dBm2\n-20,-20\n0,-20", np.array([[0.01, 0.01], [1, 0.01]])),
        ("Ant A (dBm),Ant B (dBm)\n-20,-20\n0,0", POWERS * [1, 1]),
        ("Source power (dBm),Marker (dBm)\n7.0,-20\n7.1,0", POWERS),
        # One of a pair names the parameter
        ("S21 (dB),id,Phase (deg)\n-20,7,0\n0,7,-90", COMPLEX),
        ("S11 (dB),Phase (deg),S21 (dB),Phase (deg)\n-3,4,-20,0\n-3,5,0,-90", COMPLEX),
        ("Mag (dB),S11 (deg),Mag (dB),S21 (deg)\n-3,4,-20,0\n-2,5,0,-90", COMPLEX),
    ],
)
def test_a_table_has_a_line_for_each_slot(text, values):
    readings = read_readings(write(text, "r.csv"))
    assert readings.values == pytest.approx(values)
    assert readings.channels == Channels(measures_phase=np.iscomplexobj(values))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-20\n0", "nothing says"),
        ("Rx power (mW),DC power (mW)\n0.01,95\n1,99", "either 'Rx power.* or 'DC power"),
        ("gain (dB),power (dBm)\n40,-20\n30,0", "name them alike"),
        ("slot,dBm\n1,-20\n3,0", "line 3: a slot is missing"),
        ("mW\n-20\n0", "save linear powers"),
        ("dBm\n0\n1e9", "reading 2 is not finite"),
        ("re,im,slot\n1,1,2\n1,1,1", "line 3: a slot is missing"),
        ("dB,deg\n-20,9.9e37\n0,0", "line 2: column 2 .* no value"),
        ("real,imag\nNaN,NaN\n1,1", "line 2: column 1 has 'NaN'"),
        ("dB,rad\n-20,0\n0,-90", "seems to be in degrees"),
        ("0.5,1+1i\n0.7,2+1i", "real numbers beside complex"),
        ("re,im\nO.5,1\n1,1", "line 2: column 1 has 'O.5'"),
        ("id,rssi\n1,-20\n2,0", "nothing says what the numbers under 'id, rssi'"),
        ("S21 (dB),Phase\n-20,0\n0,-90", r"'Phase' holds. Add its unit"),
        ("dB,deg\n-20,1,0,5\n0,5,-90,2", "line 2: there are 4 cells under 2 headings"),
        ("slot,dBm\n1,-20,5\n2,0,5", "3 cells under 2 headings"),
        ("dBm,note\n-20,5,ok\n0,5,ok", "3 cells under 2 headings"),
        ("time,dBm\n10:00,-20\n10:01,\n10:02,0", "line 3: column 2 is empty"),
        ("slot,dBm\n1,-20\nslot,mW\n2,1", "line 3: column 1 has 'slot'"),
        ("0.1∠0°\n1∠-90°", r"written like -20.5 or 1\+2i"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause):
    with pytest.raises(ConfigError, match=cause):
        read_readings(write(text, "r.csv"))


SCRAPS = ["re", "im", "dBm", "Y Unit", "Hz", "1", "0,5", "1+2i", "(", ")", *'#"-,;\t \n\n\n']


@given(st.lists(st.sampled_from(SCRAPS), max_size=30))
def test_any_text_is_read_or_refused_by_name(scraps):
    try:
        assert len(read_readings(write("".join(scraps), "r.csv")).values)
    except ConfigError as error:
        assert str(error).startswith("r.csv")  # noqa: PT017


@pytest.mark.parametrize("mark", ["# ", "%", "// Columns: ", ""])
def test_headings_may_be_commented_and_split_otherwise_than_the_values(mark):
    for between, separator in product([" ", ", ", "\t"], ["  ", ",", "\t", ";"]):
        lines = [["S21 (dB)", "Phase (deg)"], ["-20", "0"], ["0.0", "-90"]]
        headings = f"# run 3\n{mark}{between.join(lines[0])}\n# by Jo, today\n"
        table = write(headings + "\n".join(map(separator.join, lines[1:])), "r.txt")
        assert read_readings(table).values == pytest.approx(COMPLEX), table.read_text()


@pytest.mark.parametrize(
    "spelling",
    [
        *("({},{})", '"( {} , {} )"', "<{}; {}>", "Complex[{}, {}]", "{} + {}im", "[{}{:+}j]"),
        *("{}*^0 + {}*I", "{} + {} I", "{}D0{:+}D0i", "np.complex128({}{:+}j)", "{} + j*{}"),
    ],
)
def test_a_complex_number_as_each_language_spells_it(spelling):
    values = [0.1 + 2j, -0.5 + 0.25j]
    table = write("\n".join(spelling.format(z.real, z.imag) for z in values), "r.csv")
    assert read_readings(table).values[:, 0] == pytest.approx(values)


@pytest.mark.parametrize(
    ("units", "names", "lines", "values"),
    [
        ("Volts|Volts", "Real|Imag", ["0.0|0.1|0", "1.0|0|-1.0|late"], COMPLEX),
        ("dBm", "Untitled", ["|-20.0", "|0.0"], POWERS),
        ("dB||deg", "Untitled|X_Value|Untitled 1", ["0|-20|0|0", "0|0.0|0|-90"], COMPLEX),
    ],
)
def test_labviews_measurement_file_has_one_header_or_one_for_each_slot(units, names, lines, values):
    top = "LabVIEW Measurement|\nWriter_Version|2\n***End_of_Header***|\n|\n"
    header = (
        f"Samples|1|1|\nTime|10:00:0{{}}.5|\nY_Unit_Label|{units}|\nDelta_X|1.0|1.0|\n"
        f"***End_of_Header***||\nX_Value|{names}|Comment\n"
    ).format
    for again, (separator, mark) in product(["", header(2)], ["\t.", "\t,", ",."]):
        text = f"{top}{header(1)}{lines[0]}\n{again}{lines[1]}\n"
        file = write(text.replace(".", mark).replace("|", separator), "r.lvm")
        assert read_readings(file).values == pytest.approx(values)


@pytest.mark.parametrize(
    "export",
    [
        "Y Axis Unit,dBm\nAverage Type,Power\nRBW,1e5,Auto\nTrace Data\n5e9,-20,,,\n6e9,0,,,",
        "Swept SA\n526 B25,1\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n5e9,-20\n6e9,0",
        "TRACE 1:\nx-Unit;Hz;\ny-Unit;W;\nValues;2;\n5e9;1,0e-5;0\n6e9;1e-3;0\nTRACE 2:",
        "! DATA Freq,SA Write,SA Off\n! FREQ UNIT GHz\n! DATA UNIT dBm\nBEGIN\n5,-20,0\n6,0,0\nEND",
        "Ref Level,-20,dBm\n\nFrequency [Hz],Magnitude [dBm],\n5e9,-20,\n6e9,0,",
        "Unit,dBm\nPoints,2\n5e9,-20\n6e9,0",
        "5e9,Hz,-20,dBm\n6e9,Hz,0,dBm",
    ],
)
def test_a_spectrum_analysers_export_has_its_units_among_its_settings(export):
    write(export, "r/trace1.dat")
    readings = read_readings(Path("r"))
    assert readings.values == pytest.approx(POWERS.T[None])
    assert readings.channels == Channels(measures_phase=False, frequencies=(5e9, 6e9))


def test_a_zero_span_trace_is_averaged_but_two_traces_are_not_mingled():
    write("Y Axis Unit,dBm\nTrace Data\n0,-20\n0.001,0", "r/1.csv")
    assert read_readings(Path("r")).values.tolist() == [[pytest.approx(0.505)]]
    write(2 * "TRACE 1:\ny-Unit;dBm;\n5e9;-20\n6e9;0\n", "r/1.csv")
    with pytest.raises(ConfigError, match="several traces"):
        read_readings(Path("r"))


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


def test_a_slot_at_another_frequency_is_refused():
    with pytest.raises(ConfigError, match=r"line 4: its frequency is not the 5\.5 GHz"):
        read_readings(write("dBm,freq_hz\n-20,5.5e9\n0,5.5e9\n-3,2.4e9", "r.csv"))


def test_powers_in_a_complex_array_are_not_squared_again():
    np.save("r.npy", POWERS + 0j)
    assert not read_readings(Path("r.npy")).channels.measures_phase


def test_powers_with_no_unit_are_known_as_such():
    tables = [write(f"{name}\n1\n2", f"{name}.csv") for name in ("power", "dBm", "power_mW")]
    assert [read_readings(table).scale_is_assumed for table in tables] == [True, False, False]


def test_of_a_whole_workspace_it_takes_y():
    savemat("r.mat", {"patterns": np.ones((2, 9)), "y": COMPLEX})
    assert np.array_equal(read_readings(Path("r.mat")).values, COMPLEX)
    savemat("r.mat", {"a": POWERS, "b": POWERS})
    with pytest.raises(ConfigError, match="call the right one y"):
        read_readings(Path("r.mat"))


def add_an_object(path):
    """As MATLAB stores a string or a table, before the other variables."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"table"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    path.write_bytes(path.read_bytes()[:128] + opaque + path.read_bytes()[128:])


def test_no_other_array_stands_in_for_y():
    file = Path("r.mat")
    for others, cause in [
        ({"y": COMPLEX.astype(object)}, "no array of numbers called y"),
        ({"y": np.array([1, 2], np.int16)}, "no array of numbers called y"),
        ({"data": {"y": COMPLEX}}, "has golden, data"),
    ]:
        savemat(file, {"golden": POWERS} | others)
        with pytest.raises(ConfigError, match=cause):
            read_readings(file)
    savemat(file, {"s21": COMPLEX, "frequency": 5e9, "note": "unit 7"})
    assert np.array_equal(read_readings(file).values, COMPLEX)
    add_an_object(file)
    with pytest.raises(ConfigError, match="has s21, an object"):
        read_readings(file)


def test_an_object_may_lie_beside_y():
    savemat("r.mat", {"y": COMPLEX}, do_compression=True)
    add_an_object(Path("r.mat"))
    assert np.array_equal(read_readings(Path("r.mat")).values, COMPLEX)


@pytest.mark.parametrize("name", ["slot{}_5.53GHz", "{}_S21", "u7-{0:03}-2024-01-01-12{0}5"])
def test_the_slots_number_may_stand_anywhere_in_a_name(name):
    write("a log", "r/log-2024.txt")
    for slot in range(1, 12):
        write(f"# GHz S RI\n5 {slot} 1", f"r/{name.format(slot)}.s1p")
    assert read_readings(Path("r")).values[:, 0] == pytest.approx(np.arange(1, 12) + 1j)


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
