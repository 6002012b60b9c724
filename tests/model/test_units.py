from math import pi

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.errors import UsageError
from otadiag.model import units


@pytest.mark.parametrize(
    "written",
    ["5.53 GHz", "5.53GHz", "5530 MHz", "5530 mhz", "5.53e9", "5.53E+09 Hz", 5.53e9, "5.53\xa0GHz"],
)
def test_spellings_of_a_frequency_give_the_same_float(written):
    assert units.parse(units.FREQUENCY, written) == 5.53e9


@pytest.mark.parametrize(
    ("dimension", "written", "value"),
    [
        (units.DURATION, "20 µs", 20e-6),
        (units.LENGTH, "2 m", 2),
        (units.POWER, "−10 dBm", -10),
        (units.ANGLE, "180°", pi),
        (units.ANGLE, "0", 0),
        (units.FRACTION, "7 %", 0.07),
    ],
)
def test_other_dimensions(dimension, written, value):
    assert units.parse(dimension, written) == value


@pytest.mark.parametrize(
    ("dimension", "written", "mend"),
    [
        (units.FREQUENCY, "5,53 GHz", "decimal point"),
        (units.FREQUENCY, "5.53 G", "5.53 GHz"),
        (units.FREQUENCY, "5 530 MHz", "5.53 GHz"),
        (units.FREQUENCY, "1e999", "5.53 GHz"),
        (units.DURATION, "2 m", "2 ms"),
        (units.DURATION, "1:30", "2 ms"),
        (units.POWER, "-10 dB", "-10 dBm"),
        (units.GAIN, "nan", "20 dB"),
        (units.GAIN, True, "20 dB"),
        (units.ANGLE, "90", "needs a unit"),
    ],
)
def test_what_could_be_misread_is_refused_with_a_mend(dimension, written, mend):
    with pytest.raises(UsageError, match=mend):
        units.parse(dimension, written)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_survives_being_written(value):
    assert units.parse(units.GAIN, f"{value!r} dB") == value
