from pathlib import Path

import pytest

from otadiag import ConfigError
from otadiag.storage.importers.curves import read_curves
from tests.config.files import load, refusal, write

HALF_J = "-6.0206,90"


def states(heading, cells, parameter=None, second=None):
    separator = ";" if ";" in heading else ","
    write(f"{heading}\n5e9{separator}{cells}\n6e9{separator}{second or cells}\n", "a.csv")
    return read_curves(Path("a.csv"), parameter).at(5.5e9)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)", HALF_J),
        ("Freq(Hz),S21(REAL),S21(IMAG)", "0,0.5"),
        ('"Freq(Hz)","S11 Log Mag(dB)","S11 Phase(°)"', HALF_J),
        ("Freq(Hz),S11 Lin Mag(U),S11 Phase(deg),S11 SWR(U)", "0.5,90,3"),
        ("Freq(Hz),S11 LogMag,S11 Phase(deg)", HALF_J),
        ("# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;", "0;0,5;"),
        ("freq[Hz];db:Trc1_S21;ang:Trc1_S21;", "-6.0206;90;"),
        ("freq[Hz];db:Trc1_S11;ang:Trc1_S11;re:Z_S11;im:Z_S11", "-6.0206;90;30;40"),
        ("Frequency,S11_Magnitude,S11_Phase", HALF_J),
        ("Frequency,S11_Magnitude (linear),S11_Unwrapped Phase", "0.5,450"),
        (
            "Frequency,S11_Magnitude,S11_Magnitude (dBuV),S11_Phase,S11_Unwrapped Phase,S11_VSWR,"
            "S11_Real,S11_Imaginary,S11_Impedance (absolute),S11_Group delay",
            "-6.02,101,90,450,3,0,0.5,50,1e-9",
        ),
        ("f_hz,real,imag,dB,phase", "0,0.5,-6.02,90"),
        ("f_hz,mag,dB,deg,rad", "0.5,-6.02,90,1.571"),
        ('Freq [Hz],"dB(S(1,1)) []","ang_deg(S(1,1)) [deg]"', HALF_J),
        ('Freq [Hz],"mag(S(1,1)) []","ang_deg(S(1,1)) [rad]"', "0.5,1.5708"),
        ("! DATA Freq,S11 Real,S11 Imag\n! FREQ UNIT Hz\n! DATA UNIT \nBEGIN", "0,0.5"),
        ("! Stimulus(Hz),S21(dB),S21(deg),S21(s)", f"{HALF_J},1e-9"),
        ("f_hz,Tr1 S11 Log Mag(dB),Tr2 S11 Phase(deg)", HALF_J),
        ("f_hz,return loss (dB),deg", "6.0206,90"),
        ("f_hz,return loss (dB),deg", HALF_J),
        ("f_hz,|S11|^2,deg", "0.25,90"),
        ("f_hz,w_mag,w_deg", "0.5,90"),
        ("f_hz,mag,phi_deg", "0.5,90"),
        ("f_hz,Theta [deg],Temp (°C),dB,deg", f"0,23,{HALF_J}"),
        ("f_hz,db,deg,std_db,std_deg,diff_db,diff_deg", f"{HALF_J},0.1,1,-1,180"),
    ],
)
def test_the_headings_of_analysers_give_one_state(heading, cells):
    assert states(heading, cells) == pytest.approx([0.5j], abs=1e-4)


@pytest.mark.parametrize("heading", ["note", "Bias", ""])
@pytest.mark.parametrize("remark", ["bias 0 V", "", '"two\nlines, 1.5"', "v1.2", '5" horn'])
def test_a_column_of_remarks_is_passed_over(heading, remark):
    found = states(f"f_hz;re;im;{heading}", f"0;0,5;{remark}", second="0;0,5;")
    assert found == pytest.approx([0.5j])


def test_a_remark_may_be_a_number_and_lines_are_still_counted():
    assert states("f_hz,re,im,comment", "0,0.5,3", second="0,0.5,ok") == pytest.approx([0.5j])
    with pytest.raises(ConfigError, match="line 4: column 2"):
        states("f_hz,re,im,note", '0,0.5,"a\nb"', second="x,0.5")


def test_remarks_may_outnumber_the_values():
    assert states("f_hz,re,im,who,board,note,state", "0,0.5,Jo,B,ok,off") == pytest.approx([0.5j])


def test_numbered_states_take_their_numbers():
    found = states("f_hz,state1_re,state1_im,state0_re,state0_im", "-1,0,1,0")
    assert found == pytest.approx([1, -1])


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("f_hz,S11(DB),S11(DEG),S21(DB),S21(DEG)", "-9,0,-1,0", "has S11, S21. Say which"),
        ("f_hz,S11(DB),S21(DEG)", HALF_J, "Say which"),
        ("f_hz,off_db,on_deg", HALF_J, "do not pair up"),
        ("f_hz,Z11(REAL),Z11(IMAG)", "1,0", "do not pair up"),
        ("f_hz,off_db,off_deg,on_db,on_deg", "0,0,,", "column 4 is empty"),
        ("f_hz,mag,deg", HALF_J, "magnitude is negative"),
        ("f_hz,db,rad", HALF_J, "seems to be in degrees"),
        ("f_hz,re,im", HALF_J, "passive"),
        ("f_hz,db,deg", "0.9,90", "passive"),
        ("f_hz,re,im,db,deg", "0,0.5,-3,90", "'db' disagrees"),
        ("f_hz,re,im,db,deg", "0,0.5,-6.02,-90", "'deg' disagrees"),
        ("f_hz,Re(Z),Im(Z)", "0.3,0.4", "such as an impedance"),
        ("f_hz,Real (ohm),Imag (ohm)", "0.3,0.4", "such as an impedance"),
        ("f_hz,dB,Temp (deg C)", "-6,23", "do not pair up"),
        ("f_hz,low S dB,high S dB,high deg,low deg", "-6,0,180,90", "do not pair up"),
        ("f_hz,db,deg", "-6,9.9e37", "no value"),
        ("Frequency, Formatted Data, Formatted Data", "-6,0", "which format the analyser"),
    ],
)
def test_values_must_agree_with_their_headings(heading, cells, cause):
    with pytest.raises(ConfigError, match=cause):
        states(heading, cells)


def test_ripple_may_pass_0_db():
    assert states("f_hz,mag,deg", "1.2,0", second="0.9,0") == pytest.approx([1.05])


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [("0.3,0", "3,0", "passive"), ("-1,3.1", "-1,-3.1", "seems to be in radians")],
)
def test_a_curve_as_a_whole_must_agree_with_its_headings(first, second, cause):
    with pytest.raises(ConfigError, match=cause):
        states("f_hz,db,deg", first, second=second)


def test_sweeps_one_below_another_are_not_mingled():
    def read(*sweeps, between=""):
        blocks = ("".join(f"{n},{ghz},0,0.5\n" for n, ghz in sweep) for sweep in sweeps)
        write("BEGIN CH1\nPoint,f_ghz,re,im\n" + between.join(blocks), "a.csv")
        return read_curves(Path("a.csv"), None).at(5.5e9)

    low, high = list(enumerate((5, 5.4, 5.6))), list(enumerate((5.1, 5.5, 6), start=3))
    assert read(low) == pytest.approx([0.5j])
    with pytest.raises(ConfigError, match="several sweeps"):
        read(low, high)
    with pytest.raises(ConfigError, match="several channels"):
        read(low, high, between="END\nBEGIN CH2\n")


def test_each_file_of_a_list_is_one_state():
    bench = "panel: {{preset: opensourceris, reflections: {}}}".format
    for name, degrees in (("off", 0), ("on", 180)):
        lines = "".join(f"{ghz}e9,-10,90,0,{degrees}\n" for ghz in (5, 6))
        write("Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n" + lines, f"{name}.csv")
    write("Freq(Hz),Trc1(DB),Trc1(DEG),Trc2(DB),Trc2(DEG)\n" + lines, "traces.csv")
    chosen = bench("[{file: off.csv, parameter: S21}, {file: on.csv, parameter: s21}]")
    assert load(chosen).panel.reflections == pytest.approx([1, -1])
    assert "parameter: S21" in refusal(bench("[off.csv, on.csv]"))
    assert "has S11, S21" in refusal(bench("[{file: off.csv, parameter: S12}, 1]"))
    assert "2 curves" in refusal(bench("[traces.csv, 1]"))
