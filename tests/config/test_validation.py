"""Any driver's settings are read by their types."""

from enum import Enum
from pathlib import Path
from typing import Literal

import pytest

from otadiag.config.document import parse_document
from otadiag.config.validation import read
from otadiag.errors import ConfigError
from otadiag.plugin import Duration, Settings


class Colour(Enum):
    RED = "red"


class Inner(Settings):
    wait: Duration
    mode: Literal["off", "msb-first"] = "off"


class Example(Settings):
    text: str = ""
    maybe: str | None = "default"
    count: int = 0
    level: float = 0
    flag: bool = True
    turn: Literal[0, 90] = 0
    colour: Colour | None = None
    inner: Inner | str | None = None
    several: list[Inner] | None = None
    pair: tuple[int, str] | None = None
    table: dict[str, int] | None = None
    file: Path | None = None


def example(text):
    return read(parse_document(text, Path("lab/bench.yaml")), Example)


@pytest.mark.parametrize("text", ["off", "no", "0x10", "010", "01", "1e9", "1:30", "1.50", "null"])
def test_text_stays_text(text):
    assert example(f"text: {text}").text == text


@pytest.mark.parametrize(
    ("written", "key", "value"),
    [
        ("count: 0x10", "count", 16),
        ("count: 0b10", "count", 2),
        ("count: 1e9", "count", 10**9),
        ("level: 1e9", "level", 1e9),
        ("flag: OFF", "flag", False),
        ("maybe: null", "maybe", None),
        ("maybe: 'null'", "maybe", "null"),
        ("turn: 90", "turn", 90),
        ("colour: Red", "colour", Colour.RED),
        ("inner: {WAIT: 2 ms, Mode: Off}", "inner", Inner(wait=2e-3)),
        ("several: [{wait: 1 s, mode: MSB_First}]", "several", [Inner(wait=1, mode="msb-first")]),
        (
            "several: [&a {wait: 1 s}, {<<: *a, Wait: 2 s}]",
            "several",
            [Inner(wait=1), Inner(wait=2)],
        ),
        ("pair: [0x1, 0x1]", "pair", (1, "0x1")),
        ("table: {Off: 0xf}", "table", {"Off": 15}),
        ("file: data\\g.csv", "file", Path("lab/data/g.csv")),
    ],
)
def test_values_follow_their_types(written, key, value):
    assert getattr(example(written), key) == value


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("count: 010", "line 1: count: 010 could be decimal, octal or binary"),
        ("count: 1:30", "line 1: count: '1:30' will not do; give a whole number"),
        ("count: 1.000", "line 1: count: 1.000 could be in thousands"),
        ("count: off", "give a whole number"),
        ("level: 1,5", "decimal point"),
        ("level: .inf", "line 1: level"),
        ("inner:\n  mode: off\n  wait: 2 m", "line 3: inner.wait: can't read '2 m'"),
        ("inner:\n  mode: off", "line 1: inner: 'wait' is missing"),
        ("inner:\n  wiat: 1 s", "line 2: inner.wiat: there is no such setting here. Did you mean"),
        ("several:\n- wait: 1 s\n- wait: 1 s\n  mode: lsb", "line 4: several.mode: 'lsb' is not"),
        ("pair: [1, a, b]", "at most 2 values"),
        ('file: "C:\\new\\table.csv"', "single quotes"),
    ],
)
def test_errors_give_the_place_and_the_mend(written, message):
    with pytest.raises(ConfigError) as caught:
        example(written)
    assert message in str(caught.value)


@pytest.mark.parametrize("line", ["count: @", "level: @", "flag: @", "turn: @", "count: 0@"])
@pytest.mark.parametrize("value", ["x" * 3000, "9" * 3000 + "x"], ids=["text", "digits"])
def test_a_long_value_is_not_echoed_whole(line, value):
    with pytest.raises(ConfigError) as caught:
        read(parse_document(line.replace("@", value), Path("b.yaml")), Example)
    assert len(str(caught.value)) < 300
