import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.model.text import (
    duration,
    file_stem,
    paragraph,
    percent,
    printable,
    quoted,
    serial_text,
    shortened,
)

ANY_TEXT = st.text(st.characters() | st.sampled_from("\\xu1b0 \x1b\udcff"))


def test_printable_spells_out_what_a_terminal_would_obey():
    assert printable("a\x1b[2J\r\n\u202e\x9b") == r"a\x1b[2J\x0d\x0a\u202e\x9b"
    assert printable(r"C:\x64\é 中") == r"C:\x64\é 中"
    assert paragraph("one\n0−\x07") == "one\n0-\\x07"


@given(ANY_TEXT | st.lists(st.sampled_from(["\\", "x1b", "\x1b", " ", "x20"])).map("".join))
def test_a_serial_can_be_read_back_from_its_text_so_no_two_look_alike(serial):
    text = serial_text(serial)
    escape = r"\\(?:x([0-9a-f]{2})|u([0-9a-f]{4})|U([0-9a-f]{8}))"
    assert text.isprintable()
    assert text == text.strip()
    assert re.sub(escape, lambda match: chr(int(match[match.lastindex], 16)), text) == serial


@given(ANY_TEXT)
def test_a_file_stem_is_short_and_portable(label):
    assert re.fullmatch(r"0001(-[A-Za-z0-9_-]{1,40})?", file_stem("0001", label))


@pytest.mark.parametrize(
    ("fraction", "text"),
    [(0, "0%"), (1e-9, "under 0.1%"), (2 / 3, "66.7%"), (0.99999, "over 99.9%"), (1, "100%")],
)
def test_percent_claims_no_false_certainty(fraction, text):
    assert percent(fraction) == text


def test_duration():
    assert [duration(s) for s in (0.26, 42.4, 119.7)] == ["0.3 s", "42 s", "2 min 0 s"]


@given(st.text() | st.binary() | st.text(min_size=1).map(lambda text: 500 * text))
def test_an_echoed_value_is_one_short_line(value):
    for echo in (quoted(value), shortened(value), quoted([value])):
        assert echo.isprintable()
        assert len(echo) < 170


def test_only_a_long_value_is_cut():
    assert (quoted("a b"), quoted(b"\xaa\n"), quoted(5)) == ("'a b'", r"'\xaa\n'", "5")
    assert quoted("x" * 999) == f"'{'x' * 58}...'"
    assert shortened("no\n  reply") == "no reply"
