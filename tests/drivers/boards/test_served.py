"""The emulator of whatever board a bench file describes."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.errors import UsageError
from otadiag.model.devices import Bench
from otadiag.model.presets import ideal_panel
from otadiag.plugin import Settings, find_driver
from otadiag.station.setup import load_setup
from otadiag_drivers.boards.frame import FrameCodec, FrameFormat
from otadiag_drivers.emulators.frames import FrameReader
from otadiag_drivers.emulators.surface import serve_surface
from tests.drivers.benches import EXAMPLES, mismatch, play, quiet_unit, random_patterns
from tests.drivers.patience import AMPLE, patient

SHIPPED = [
    "opensourceris-vna",
    "opensourceris-tiles",
    "openris-tiles",
    "two-bit-board",
    "dac-board",
    "json-board",
    "udp-crc-board",
]


def check_served(driver, settings, panel, mishaps=(), **options):
    patterns = random_patterns(panel, 4)
    with (
        serve_surface(settings, panel, quiet_unit(panel), **options) as served,
        driver.open(served.settings, panel) as surface,
    ):
        served.mount(unit := quiet_unit(panel, "single"))
        for board in served.boards.values():
            board.mishaps = dict(mishaps)
        readings, retries = play(Bench(panel, surface, unit), patterns)
    assert mismatch(readings, unit, patterns) < 0.01
    return served, retries


@pytest.mark.parametrize("example", SHIPPED)
def test_each_example_is_served(example):
    setup = load_setup(EXAMPLES / f"{example}.yaml")
    served, _ = check_served(setup.surface.driver, setup.surface.settings, setup.panel)
    assert set(served.addresses) == set(setup.surface.addresses)
    if example == "opensourceris-tiles":
        assert served.irs is None
    else:
        assert served.irs.startswith("udp:" if "udp" in example else "socket:")
        again = load_setup(EXAMPLES / f"{example}.yaml", irs=served.irs)
        assert set(again.surface.addresses) == {served.irs}


@pytest.mark.parametrize("mishap", ["deaf", "no-ack", "garbled-ack", "late", "restart", "hang-up"])
@patient
def test_no_mishap_on_udp_pairs_a_reading_with_the_wrong_pattern(mishap, timeout):
    setup = load_setup(EXAMPLES / "udp-crc-board.yaml")
    settings = setup.surface.settings.model_copy(update={"timeout": timeout, "banner": "UP"})
    _, retries = check_served(setup.surface.driver, settings, setup.panel, {3: mishap})
    assert retries


@pytest.mark.parametrize("pty", [False] + [True] * (sys.platform != "win32"))
def test_turned_tiles_of_each_kind_drive_one_unit(pty):
    panel, driver = replace(ideal_panel(9, 5), codes=(1, 0)), find_driver("surface", "tiles")
    framed = {"driver": "frame", "encoding": "hex", "ack": "OK", "checksum": "CRC-8"}
    settings = driver.settings(
        each={"row": 1, "columns": 3, "rows": 5, "timeout": AMPLE},
        tiles=[
            {"column": 1, "turn": 90, "driver": "opensourceris", "address": "COM3"},
            {"column": 4, "turn": 270, "address": "udp://a:1", "prefix": "A", **framed},
            {"column": 7, "turn": 180, "address": "udp://a:1", "prefix": "B", **framed},
        ],
    )
    served, _ = check_served(driver, settings, panel, pty=pty)
    assert len(served.boards) == 2
    assert served.addresses["COM3"].startswith("/dev/" if pty else "socket://127.0.0.1:")


def test_another_driver_has_no_emulator():
    panel = ideal_panel(2, 2)
    with pytest.raises(UsageError, match="no emulator"):
        serve_surface(Settings(), panel, quiet_unit(panel)).__enter__()


BITS = {
    "encoding": st.sampled_from(["hex", "packed"]),
    "bits": st.integers(4, 12),
    "bit_order": st.sampled_from(["msb-first", "lsb-first"]),
    "padding": st.sampled_from(["end", "front"]),
}
TEXT = {
    "encoding": st.just("decimal"),
    "separator": st.sampled_from([",", " ", ", "]),
    "line_separator": st.sampled_from([";", "],[", ", ", ",\n"]),
}
EITHER = {
    "order": st.sampled_from(["rows", "columns"]),
    "serpentine": st.booleans(),
    "unused_in_line": st.sampled_from([(), (1,), (2, 3)]),
    "template": st.sampled_from(["{length}:{codes}*{checksum}", "{elements}|{codes}|{checksum}"]),
    "checksum": st.sampled_from(["CRC-32", {"algorithm": "sum-16", "encoding": "decimal"}]),
}


@given(
    size=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    form=st.fixed_dictionaries(BITS | EITHER) | st.fixed_dictionaries(TEXT | EITHER),
    seed=st.integers(0, 99),
)
def test_a_frame_is_read_back_unless_a_bit_of_it_is_wrong(size, form, seed):
    panel, rng = ideal_panel(*size, states=12), np.random.default_rng(seed)
    codec, states = FrameCodec(FrameFormat(**form), panel), rng.integers(12, size=panel.shape)
    reader, frame = FrameReader(codec), bytearray(codec.encode(states))
    assert (reader.decode(bytes(frame)) == states).all()
    frame[rng.integers(len(frame))] ^= 1 << rng.integers(8)
    assert reader.decode(bytes(frame)) is None
