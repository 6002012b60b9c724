"""Bench files as people save and mistype them."""

import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otadiag.errors import ConfigError
from otadiag.model.sizes import MAX_BENCH_FILE_BYTES
from otadiag.station.setup import load_setup
from tests.config.files import NO_VNA, ROOT, load, refusal

CLEAN = f"""\
# Kammer Süd
frequency: 5.53 GHz
settling_time: 20 µs
panel: opensourceris
receiver:
  driver: vna
  address: {NO_VNA}
  if_bandwidth: 100 Hz
"""


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("µ", "u").upper(),
        CLEAN.replace("settling_time", "Settling Time").replace("if_b", "IF-B"),
        CLEAN.replace("  ", "\xa0\xa0"),
        CLEAN.replace("5.53 GHz", "5.53e9"),
        CLEAN.replace("5.53 GHz", "'5530 MHz'"),
        f"---\n{CLEAN}...\n",
    ],
)
def test_variants_read_the_same(saved):
    setup = load(saved)
    assert (setup.panel.frequency, setup.settling_time) == (5.53e9, 20e-6)
    assert setup.receiver.settings.if_bandwidth == 100
    assert setup.receiver.settings.address == NO_VNA


@pytest.mark.parametrize(
    ("right", "wrong", "line", "mend"),
    [
        ("5.53 GHz", "5,53 GHz", 2, "decimal point"),
        ("5.53 GHz", "5.53", 2, "give the unit"),
        ("5.53 GHz", "“5.53 GHz”", 2, "plain quotes"),
        ("5.53 GHz", "!!python/name:os.getcwd x", 2, "not allowed"),
        ("5.53 GHz", "! 5.53 GHz", 2, "not allowed"),
        ("frequency: ", "frequncy: ", 2, "Did you mean 'frequency'?"),
        ("frequency: ", "frequency:", 2, "a colon, a space"),
        ("20 µs", "2", 3, "needs a unit"),
        ("20 µs", "off", 3, "like 2 ms"),
        ("20 µs", "-2 ms", 3, "from 0"),
        ("20 µs", "#later", 3, "no value"),
        ("panel: opensourceris", "FREQUENCY: 5.5 GHz", 4, "on line 2 too"),
        ("opensourceris", "opensource-iris", 4, "Did you mean 'opensourceris'?"),
        ("opensourceris", "{columns: 4, rows:4}", 4, "a colon, a space"),
        ("opensourceris", "{columns: 4, rows: 4", 4, "Close any open bracket"),
        ("  driver", "\tdriver", 6, "spaces, not tabs"),
        ("driver: vna", "drivr: vna", 6, "Did you mean 'driver'?"),
        ("driver: vna", "driver: vnaa", 6, "Did you mean 'vna'?"),
        (NO_VNA, '"C:\\data"', 7, "single quotes"),
        (NO_VNA, "*IDN", 7, "single quotes"),
        (NO_VNA, "\x1b[2J", 7, "control character"),
        ("  if_bandwidth: 100 Hz", "    if_bandwidth 100 Hz", 8, "a colon, a space"),
        ("  if_bandwidth", "if_bandwidth", 8, "no such setting here"),
        ("100 Hz", "100 Hz\n---\nformat: 1", 10, "second document"),
        ("# Kammer Süd", "format: 99\nnovelty: 1", 1, "upgrade"),
    ],
)
def test_a_slip_gets_its_line_and_mend(right, wrong, line, mend):
    message = refusal(CLEAN.replace(right, wrong))
    assert message.startswith(f"bench.yaml, line {line}: ")
    assert mend in message


def alias_bomb():
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["a0: &a0 x", *levels])


def alias_ladder():
    return "\n".join(["a0: &a0 x", *(f"a{n}: &a{n} [*a{n - 1}]" for n in range(1, 900))])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("panel: " + "[" * 100_000, "levels of nesting", id="deep"),
        pytest.param("- " * 100_000, "levels of nesting", id="indented"),
        pytest.param(alias_bomb(), "values, counting each use", id="bomb"),
        pytest.param(alias_ladder(), "levels of nesting", id="ladder"),
        pytest.param(f"a: &a {'x' * 10**5}\nb: [{'*a,' * 2000}]", "use of an alias", id="long"),
        pytest.param("panel: &a [*a]", "levels of nesting", id="loop"),
        pytest.param("#" * (MAX_BENCH_FILE_BYTES + 1), "over the limit", id="large"),
        ("panel: {preset: opensourceris, columns: 100000}", "1024"),
        ("panel: {preset: opensourceris, columns: 1000, rows: 1000}", "the limit is"),
        ("simulator: {antennas: 1e6}", "64"),
        (b"PK\x03\x04\x00\x00", "not text"),
        ("# nothing", "is empty"),
        ("- a\n- b", "not a bench file"),
    ],
)
def test_what_is_past_a_limit_or_no_bench_file_is_refused(text, cause, monkeypatch):
    monkeypatch.setattr("otadiag.config.document.MAX_VALUES", 20_000)
    assert cause in refusal(text)


def test_a_missing_file_is_named():
    with pytest.raises(ConfigError, match=r"absent\.yaml"):
        load_setup("absent.yaml")


SAMPLES = [path.read_text() for path in sorted(ROOT.glob("tests/samples/bench-*.yaml"))]
SCRAPS = [*"\n\t :,-[]{}#&*!'\"09", "1e99", "-1", "[]", "{}", "null", "off", "9" * 400, ""]


@settings(max_examples=300)
@given(st.sampled_from(SAMPLES), st.integers(0, 900), st.integers(0, 9), st.sampled_from(SCRAPS))
def test_a_damaged_file_loads_or_is_refused_with_a_line(sample, start, length, scrap):
    try:
        setup = load(sample[:start] + scrap + sample[start + length :])
        setup.calibration()
    except ConfigError as error:
        outcome = str(error)
    else:
        outcome = f"{setup.path}, line "
    assert outcome.startswith("bench.yaml, line ")
