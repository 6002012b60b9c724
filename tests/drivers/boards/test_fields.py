"""Lengths, checksums, unused positions and JSON, and the frames of public boards."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest

from otadiag.errors import ConfigError
from otadiag.model.presets import ideal_panel
from otadiag.station.setup import load_setup
from otadiag_drivers.boards.checksums import CRCS, find_algorithm
from otadiag_drivers.boards.frame import FrameCodec, FrameFormat
from tests.drivers.benches import EXAMPLES

COUNTING = np.array([[0, 1, 2], [3, 4, 5]])


def codec_of(surface, columns=3, rows=2, states=6):
    """As a bench file gives it, where every value is text."""
    reflections = [{"gain": "0 dB", "phase": f"{360 * n / states} deg"} for n in range(states)]
    Path("board.yaml").write_text(
        f"frequency: 5 GHz\npanel: {{columns: {columns}, rows: {rows}, "
        f"reflections: {json.dumps(reflections)}}}\n"
        f"surface: {{driver: frame, address: COM3, {surface}}}\n",
        encoding="utf-8",
    )
    return example_codec("board.yaml")


def example_codec(path):
    setup = load_setup(path)
    return FrameCodec(setup.surface.settings, setup.panel)


@pytest.mark.parametrize(
    ("name", "check"),  # of "123456789"; the CRCs' are those of the catalogue
    [
        ("sum-8", 0xDD),
        ("SUM16", 0x01DD),
        ("xor-8", 0x31),
        ("lrc-8", 0x23),
        ("crc8", 0xF4),
        ("crc-16/modbus", 0x4B37),
        ("crc16-ccitt-false", 0x29B1),
        ("CRC-32", 0xCBF43926),
    ],
)
def test_checksums_have_their_known_values(name, check):
    assert find_algorithm(name).of(b"123456789") == check


def test_every_crc_agrees_with_the_library():
    data = np.random.default_rng(0).bytes(300)
    for crc, name in {crc: name for name, crc in CRCS.items()}.items():
        assert find_algorithm(name).of(data) == crc.calc(data), name


@pytest.mark.parametrize(
    ("surface", "frame"),
    [
        ("encoding: packed, bits: 4, length: {size: 2}", b"\0\3\x01\x23\x45"),
        ("encoding: hex, bits: 4, length: {size: 2, byte_order: little, plus: 2}", b"0800012345"),
        ("encoding: decimal, template: '{length}:{codes}'", b"11:0,1,2,3,4,5"),
        (
            "encoding: decimal, unused: [1], length: {counts: positions, encoding: packed}",
            b"\x070,0,1,2,3,4,5",
        ),
        ('encoding: packed, bits: 4, prefix: "\\x10", checksum: sum-8', b"\x10\x01\x23\x45\x79"),
        (
            "encoding: packed, bits: 4, checksum: {algorithm: CRC-32, byte_order: little}",
            b"\x01\x23\x45" + zlib.crc32(b"\x01\x23\x45").to_bytes(4, "little"),
        ),
        (
            "encoding: decimal, template: '$R,{codes}*{checksum}', "
            "checksum: {algorithm: xor-8, over: 'R,{codes}'}",
            b"$R,0,1,2,3,4,5*53",
        ),
        (
            "encoding: hex, bits: 4, template: '{checksum} {codes}', "
            "checksum: {algorithm: sum-16, over: '{codes}', encoding: decimal}",
            b"303 012345",
        ),
        ("encoding: hex, bits: 4, unused: [8, 1], filler: 0xF", b"F012345F"),
        ("encoding: hex, bits: 4, unused_in_line: [1], serpentine: true", b"00120543"),
        (
            "encoding: decimal, unused_in_line: [2], filler: x, line_separator: ;",
            b"0,x,1,2;3,x,4,5",
        ),
        (
            """encoding: decimal, template: '{"rows":[[{codes}]]}', line_separator: '],['""",
            b'{"rows":[[0,1,2],[3,4,5]]}',
        ),
        ("encoding: hex, bits: 4, prefix: '{length}'", b"{length}012345"),
    ],
)
def test_a_frame_is_written_as_described(surface, frame):
    assert codec_of(surface).encode(COUNTING) == frame


@pytest.mark.parametrize(
    ("surface", "complaint"),
    [
        ("checksum: crc16-modbas", "line 3.*Did you mean 'CRC-16/MODBUS'"),
        ("checksum: " + "z" * 5000, "Use sum-8"),
        ("prefix: " + "→" * 5000, "is not bytes"),
        ("template: '{code}'", "Did you mean 'codes'"),
        ("template: 'SET'", "the pattern is missing"),
        ("template: '{codes}{checksum}'", "name the template's checksum"),
        ("template: '{codes}', checksum: sum-8", "has no {checksum}"),
        ("template: '{codes}', length: {size: 2}", "has no {length}"),
        ("template: '{codes}{checksum}{checksum}', checksum: sum-8", "twice"),
        ("template: '{checksum}{codes}', checksum: sum-8", "say what it covers"),
        ("checksum: {algorithm: sum-8, over: '{codes}{checksum}'}", "can't cover itself"),
        ("length: {plus: 255}", "258, does not fit"),
        ("unused: [8]", "positions from 1 to 7"),
        ("unused_in_line: [2, 2]", "different positions"),
        ("unused: [1], unused_in_line: [1]", "no effect"),
        ("filler: 1", "no effect"),
        ("unused: [1], filler: 8", "8 does not fit in 3 bits"),
        ("unused: [1], filler: " + "9" * 5000, "give a code"),
        ("ack: ''", "this is empty"),
    ],
    ids=lambda value: ascii(value[:40]),
)
def test_a_mistake_is_refused_in_few_words(surface, complaint):
    with pytest.raises(ConfigError, match=complaint) as refusal:
        codec_of(f"encoding: packed, {surface}")
    assert len(str(refusal.value)) < 300


def test_the_glasgow_3_bit_frame():
    words = [f"{code:03b}" for code in range(8)]
    codec = codec_of(f"encoding: decimal, separator: '', words: {words}", 16, 12, states=8)
    states = np.full((12, 16), 0b011)
    states[0, 1] = 0b100
    assert codec.encode(states) == b"011" + b"100" + b"011" * 190


@pytest.mark.parametrize("prefix", ["", "\x01\x01"], ids=["bare", "play one pattern once"])
def test_the_blandin_frames(prefix):
    """Twelve bytes, high bit first, in an order of pins that is the board's own."""
    pins = np.random.default_rng(0).permutation(96).tolist()
    table = [(pin % 8 + 1, pin // 8 + 1) for pin in pins]
    form, panel = (
        FrameFormat(encoding="packed", prefix=prefix, order_table=table),
        ideal_panel(8, 12),
    )
    frame = FrameCodec(form, panel).encode(panel.mask([table[0], table[95]]))
    assert frame == prefix.encode() + b"\x80" + bytes(10) + b"\x01"


def test_the_6x4_frame():
    codec = example_codec(EXAMPLES / "json-board.yaml")
    frame = codec.encode(np.array([[1, 0, 1, 0, 1, 1]] * 3 + [[0, 0, 0, 0, 0, 1]]))
    assert frame.index(b"\n") == len(frame) - 1
    assert json.loads(frame) == {
        "type": "command",
        "cmd": "APPLY_PATTERN",
        "cell_bits": "101011" * 3 + "000001",
        "wire_bits": "10101100" * 3 + "00000100",
    }


def test_the_udp_example_is_as_its_comment_says():
    frame = example_codec(EXAMPLES / "udp-crc-board.yaml").encode(np.ones((10, 12), int))
    assert frame[:-2] == b"\xaa\x55\x14" + b"\xff\xf0" * 10
    assert CRCS["MODBUS"].calc(frame[2:]) == 0  # as with any message and its own Modbus CRC
