"""Which file is read, what the flags change, and how the bench opens."""

from pathlib import Path

import pytest

import otadiag
from otadiag.config.locations import user_file
from otadiag.errors import BenchError, ConfigError, UsageError
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.station.setup import load_setup
from tests.config.files import NO_VNA, load, refusal, write

HARDWARE = f"""\
surface: {{address: COM1, baud_rate: 9600}}
receiver: {{driver: vna, address: "{NO_VNA}", power: -20 dBm}}
"""


def test_with_no_file_the_board_is_an_opensourceris():
    setup = load_setup(irs="COM3", vna=NO_VNA)
    assert (setup.panel, setup.path, setup.simulated) == (OPEN_SOURCE_RIS, None, False)
    assert (setup.calibration(), setup.calibration_path) == (None, None)


def test_the_order_in_which_files_are_looked_for(monkeypatch):
    assert load_setup().path is None
    write(HARDWARE, user_file())
    assert load_setup().path == user_file()
    write(HARDWARE, "otadiag.yaml")
    assert load_setup().path == Path("otadiag.yaml")
    monkeypatch.setenv("OTADIAG_BENCH", str(write(HARDWARE, "named.yaml")))
    assert load_setup().path == Path("named.yaml")
    assert load(HARDWARE).path == Path("bench.yaml")
    assert load_setup(sim=True).path is None


def test_a_missing_file_in_the_variable_is_not_passed_over(monkeypatch):
    write(HARDWARE, "otadiag.yaml")
    monkeypatch.setenv("OTADIAG_BENCH", "absent.yaml")
    with pytest.raises(ConfigError, match="OTADIAG_BENCH names absent"):
        load_setup()


def test_flags_replace_the_addresses_and_keep_the_other_settings():
    setup = load(HARDWARE, irs="COM9", vna="TCPIP::127.0.0.1::2::SOCKET")
    assert (setup.surface.settings.address, setup.surface.settings.baud_rate) == ("COM9", 9600)
    assert setup.receiver.addresses == ["TCPIP::127.0.0.1::2::SOCKET"]
    assert setup.receiver.settings.power == -20


def test_another_kind_of_receiver_drops_the_settings_of_the_first():
    settings = load(HARDWARE, pluto="ip:127.0.0.1").receiver.settings
    assert settings == type(settings)(address="ip:127.0.0.1")


def test_a_misspelt_driver_does_not_count_as_another_kind():
    assert "Did you mean 'vna'" in refusal(HARDWARE.replace("vna", "vnaa"), vna=NO_VNA)


def test_a_bad_flag_is_blamed_and_not_the_file():
    assert refusal(HARDWARE, vna="nonsense").startswith("--vna: ")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"sim": True, "irs": "COM3"}, "does not go with --irs"),
        ({"sim": True, "bench": "bench.yaml"}, "does not go with --bench"),
        ({"vna": NO_VNA, "pluto": "ip:127.0.0.1"}, "Give one of them"),
        ({"bench": "bench.yaml", "irs": "COM3"}, "line 1: simulator: this bench is simulated"),
        ({"irs": " "}, "--irs: the address is empty"),
    ],
)
def test_flags_that_clash(flags, cause):
    write("simulator: {}")
    with pytest.raises(UsageError, match=cause):
        load_setup(**flags)


def test_a_file_is_simulated_or_not():
    assert "not both" in refusal(HARDWARE + "simulator: {}")


@pytest.mark.parametrize(
    ("flags", "mend"),
    [({"irs": "a"}, "--vna RESOURCE or --pluto URI"), ({"vna": "b"}, "--irs PORT"), ({}, "init")],
)
def test_a_missing_device_is_an_error_before_any_is_touched(device_log, flags, mend):
    setup = load_setup(**flags)
    assert not setup.simulated
    assert (setup.receiver is not None) == ("vna" in flags)
    with pytest.raises(UsageError, match=mend), setup.open():
        pass
    assert device_log == []


def test_devices_close_in_reverse_and_the_receiver_transmits(device_log):
    path = write("settling_time: 2 ms\nsurface: {address: a}\nreceiver: {driver: x, address: b}")
    with otadiag.open_bench(path) as bench:
        assert bench.transmitter is bench.receiver
        assert (bench.settling_time, bench.simulated) == (2e-3, False)
    assert device_log == ["open a", "open b", "close b", "close a"]


@pytest.mark.parametrize(("irs", "vna"), [("live", "dead"), ("dead", "live")])
def test_the_device_that_can_be_reached_is_closed_when_the_other_fails(device_log, irs, vna):
    with pytest.raises(BenchError, match="dead"), load_setup(irs=irs, vna=vna).open():
        pass
    assert device_log == ["open live", "close live"]


TILES = """\
panel: {preset: opensourceris, columns: 32}
surface:
  driver: Tiles
  each:
    Driver: frame
    Encoding: HEX
    Turn: 180
    row: 1
    rows: 16
    columns: 16
  tiles:
    - {column: 1, Address: COM1, prefix: 01}
    - {column: 17, address: COM2, Baud Rate: 1e6}
"""


def test_tiles_are_read_by_their_own_drivers_types():
    surface = load(TILES).surface
    left, right = surface.settings.tiles
    assert (left.turn, left.settings.encoding, left.settings.prefix) == (180, "hex", "01")
    assert right.settings.baud_rate == 10**6
    assert set(surface.addresses) == {"COM1", "COM2"}


@pytest.mark.parametrize(
    ("right", "wrong", "place"),
    [("Encoding", "Encodng", "line 6: "), ("HEX", "octal", "line 6: "), ("1e6", "1", "line 13: ")],
)
def test_a_slip_in_a_tile_gets_its_line(right, wrong, place):
    assert place in refusal(TILES.replace(right, wrong))


@pytest.mark.parametrize("line", ["surface: COM3", "surface: /dev/ttyUSB0", f"receiver: {NO_VNA}"])
def test_an_address_in_a_sections_place_is_told_where_to_go(line):
    assert f"`address: {line.split()[1]}`" in refusal(line)


def test_a_key_indented_too_far_is_told_so():
    assert "Indent it like its neighbours" in refusal("surface:\n  address: COM3\n   timeout: 1 s")


def test_a_band_reaches_the_simulator_too():
    with load_setup(sim=True, band="5.3GHz:5.8GHz:3").open() as bench:
        assert bench.receiver.frequencies == (5.3e9, 5.55e9, 5.8e9)
    with pytest.raises(ConfigError, match="--band: can't read"):
        load_setup(sim=True, band="wide")
