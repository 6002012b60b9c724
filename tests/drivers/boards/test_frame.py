from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from otadiag.errors import UsageError
from otadiag.model.presets import OPEN_SOURCE_RIS, ideal_panel
from otadiag_drivers.boards.frame import FrameCodec, FrameFormat

COUNTING = np.array([[0, 1, 2], [3, 4, 5]])
SIX_STATES = ideal_panel(3, 2, states=6)
TWO_BITS, TWO_BIT_PANEL = np.array([[1, 2, 3], [0, 3, 1]]), ideal_panel(3, 2, states=4)


def encode(states, panel, **form):
    return FrameCodec(FrameFormat(**form), panel).encode(states)


@pytest.mark.parametrize(
    ("form", "frame"),
    [
        ({}, b"0,1,2,3,4,5"),
        ({"order": "columns"}, b"0,3,1,4,2,5"),
        ({"serpentine": True}, b"0,1,2,5,4,3"),
        ({"order": "columns", "serpentine": True}, b"0,3,4,1,2,5"),
        ({"mirror": "left-right"}, b"2,1,0,5,4,3"),
        ({"mirror": "top-bottom"}, b"3,4,5,0,1,2"),
        ({"mirror": "both", "order": "columns", "line_separator": ";"}, b"5,2;4,1;3,0"),
        ({"mirror": "left-right", "serpentine": True}, b"2,1,0,3,4,5"),
        ({"order_table": [(3, 2), (1, 1), (2, 2), (2, 1), (1, 2), (3, 1)]}, b"5,0,4,1,3,2"),
        ({"separator": "", "prefix": "\xaa<", "suffix": ">\r\n"}, b"\xaa<012345>\r\n"),
        ({"words": ["0", ".5", "1", "2", "4", "8"], "separator": " "}, b"0 .5 1 2 4 8"),
    ],
)
def test_element_orders_and_text(form, frame):
    assert encode(COUNTING, SIX_STATES, encoding="decimal", **form) == frame


@pytest.mark.parametrize(
    ("form", "frame"),
    [
        ({}, [0b01_10_11_00, 0b11_01_0000]),
        ({"padding": "front"}, [0b0000_01_10, 0b11_00_11_01]),
        ({"bit_order": "lsb-first"}, [0b00_11_10_01, 0b0000_01_11]),
        ({"bits": 4}, [0x12, 0x30, 0x31]),
    ],
)
def test_bits_are_packed(form, frame):
    assert encode(TWO_BITS, TWO_BIT_PANEL, encoding="packed", **form) == bytes(frame)
    assert (
        encode(TWO_BITS, TWO_BIT_PANEL, encoding="hex", **form).lower()
        == bytes(frame).hex().encode()
    )


def test_a_dacs_codes_are_sent_in_either_byte_order():
    panel, states = replace(ideal_panel(2, 1), codes=(0x0123, 0x0FFF)), np.array([[0, 1]])
    assert encode(states, panel, encoding="hex") == b"123FFF"
    assert encode(states, panel, encoding="hex", bits=16) == b"01230FFF"
    assert encode(states, panel, encoding="hex", bits=16, bit_order="lsb-first") == b"2301FF0F"
    assert encode(states, panel, encoding="decimal") == b"291,4095"


def test_it_can_describe_the_opensourceris():
    left_half = np.tile(np.arange(16) < 8, (16, 1))
    frame = encode(left_half, OPEN_SOURCE_RIS, encoding="hex", prefix="!0x", suffix="\n")
    assert frame == b"!0x" + b"FF00" * 16 + b"\n"


@given(
    size=st.tuples(st.integers(1, 7), st.integers(1, 7)),
    form=st.fixed_dictionaries(
        {
            "order": st.sampled_from(["rows", "columns"]),
            "serpentine": st.booleans(),
            "mirror": st.sampled_from(["none", "left-right", "top-bottom", "both"]),
            "bit_order": st.sampled_from(["msb-first", "lsb-first"]),
            "padding": st.sampled_from(["end", "front"]),
            "bits": st.integers(1, 12),
        }
    ),
)
def test_each_element_has_a_bit_of_its_own(size, form):
    panel = ideal_panel(*size)
    codec = FrameCodec(FrameFormat(encoding="packed", **form), panel)
    singles = np.eye(panel.size, dtype=int).reshape(-1, *panel.shape)
    frames = [codec.encode(single) for single in singles]
    assert len(set(frames)) == panel.size
    assert {int.from_bytes(frame).bit_count() for frame in frames} == {1}
    assert {len(frame) for frame in frames} == {-(-panel.size * form["bits"] // 8)}


@pytest.mark.parametrize(
    ("form", "complaint"),
    [
        ({"encoding": "packed", "bits": 2}, "5 does not fit in 2 bits"),
        ({"encoding": "packed", "separator": " "}, "separator has no effect"),
        ({"encoding": "decimal", "bits": 3}, "bits has no effect"),
        ({"encoding": "decimal", "words": ["0", "1"]}, "6 different"),
        ({"encoding": "hex", "suffix": "\\n"}, "double quotes"),
        ({"encoding": "hex", "prefix": "→"}, "is not bytes"),
        ({"encoding": "hex", "order_table": [(1, 1)] * 6}, "6 entries for 1 elements"),
        ({"encoding": "hex", "order_table": [(0, 0)]}, "no element at column 0"),
        ({"encoding": "hex", "order_table": [(1, 1)], "serpentine": True}, "no effect"),
    ],
)
def test_a_format_that_would_send_the_wrong_thing_is_refused(form, complaint):
    with pytest.raises((UsageError, ValidationError), match=complaint):
        encode(COUNTING, SIX_STATES, **form)


@pytest.mark.parametrize(
    "keys",
    [{}, {"bit_order": "lsb-first", "serpentine": True}, {"padding": "front", "unused": (2, 3)}],
)
def test_a_control_gives_the_byte_and_the_bit_that_switch_its_element(keys):
    panel = ideal_panel(5, 3)
    codec = FrameCodec(FrameFormat(encoding="packed", **keys), panel)
    for element in [(1, 1), (4, 2), (5, 3)]:
        control, frame = codec.control_of(element), codec.encode(panel.mask([element]).astype(int))
        assert int.from_bytes(frame, "little") == 1 << 8 * control.byte + control.bit
