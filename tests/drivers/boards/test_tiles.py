from pathlib import Path

import numpy as np
import pytest

from otadiag.errors import ConfigError
from otadiag.model.devices import Bench
from otadiag.station.setup import load_setup
from otadiag_drivers.boards.tiles import Tile
from tests.drivers import benches
from tests.drivers.benches import mismatch, play, random_patterns, wired
from tests.drivers.patience import expect, patient

TWO_TILES = """\
frequency: 5.53 GHz
panel: {preset: opensourceris, columns: 4, rows: 2}
surface:
  driver: tiles
  each: {driver: frame, Encoding: hex, columns: 2, rows: 2}
  tiles:
    - {column: 1, row: 1, address: %s}
    - {%s}
"""


def open_tiles(second, first="no-such-port"):
    Path("tiles.yaml").write_text(TWO_TILES % (first, second))
    return load_setup("tiles.yaml").open_surface()


@pytest.mark.parametrize(
    ("turn", "own"),
    [
        (0, [[1, 2], [3, 4]]),
        (90, [[2, 4], [1, 3]]),
        (180, [[4, 3], [2, 1]]),
        (270, [[3, 1], [4, 2]]),
    ],
)
def test_a_board_turned_clockwise_has_its_first_element_at_the_top_right(turn, own):
    tile = Tile(
        driver="frame",
        address="COM3",
        encoding="hex",
        column=2,
        row=1,
        columns=2,
        rows=2,
        turn=turn,
    )
    assert tile.share_of(np.array([[0, 1, 2], [0, 3, 4]])).tolist() == own


@pytest.mark.parametrize(
    ("second", "complaint"),
    [
        ("column: 2, row: 1, address: COM4", "column 2, row 1 is on 2 tiles"),
        ("column: 3, row: 1, rows: 1, address: COM4", "column 3, row 2 is on 0 tiles"),
        ("column: 4, row: 1, address: COM4", "Tile 2 runs past the edge"),
        ("column: 3, row: 1, address: no-such-port", "tiles 1 and 2 are the same board"),
        ("column: 3, row: 1", "line 8.*'address' is missing"),
        ("column: 3, row: 1, address: COM4, prefx: A", "line 8.*prefx"),
        ("column: 3, row: 1, address: COM4, turn: 45", "line 8.*multiple of 90"),
        (
            "column: 3, row: 1, address: COM4, driver: fram",
            "line 8.*no surface driver called 'fram'",
        ),
    ],
)
def test_a_wrong_layout_is_refused_before_a_port_is_touched(second, complaint):
    with pytest.raises(ConfigError, match=complaint):
        open_tiles(second).__enter__()


def test_tiles_on_one_port_must_agree_on_it():
    with benches.dac_board(None) as board, pytest.raises(ConfigError, match="give them one ack"):
        open_tiles(
            f"column: 3, row: 1, address: '{board.address}', ack: OK", f"'{board.address}'"
        ).__enter__()


@patient
def test_tiles_share_one_connection_and_survive_its_loss(timeout):
    setup = load_setup(benches.EXAMPLES / "openris-tiles.yaml")
    unit, patterns = benches.quiet_unit(setup.panel), random_patterns(setup.panel, 3)
    board = benches.openris_controller(unit, {6: "hang-up"})
    connections, talk = [], board.talk
    board.talk = lambda *ends: connections.append(ends) or talk(*ends)
    example = (benches.EXAMPLES / "openris-tiles.yaml").read_text()
    Path("quick.yaml").write_text(example.replace("ack: a", f"ack: a\n    timeout: {timeout} s"))
    setup = load_setup("quick.yaml", irs=board.address)
    with board, setup.open_surface() as surface:
        readings, retries = play(Bench(setup.panel, surface, unit), patterns)
        assert mismatch(readings, unit, patterns) < 0.01
        expect((len(connections), len(retries)), (2, 1))


def test_the_record_gets_each_boards_identity_and_the_doctor_the_lowest_supply():
    with (
        wired("opensourceris-tiles") as devices,
        load_setup(devices.path).open_surface() as surface,
    ):
        assert surface.identity.details["column 17, row 1"].endswith("serial 16")
        assert surface.supply_voltage() == 9.0


def test_a_flag_that_no_tile_would_use_is_refused():
    with pytest.raises(ConfigError, match="its own address, so leave out COM9"):
        load_setup(benches.EXAMPLES / "opensourceris-tiles.yaml", irs="COM9")
