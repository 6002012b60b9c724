import numpy as np

import otadiag
from otadiag.plugin import Settings
from otadiag_drivers.boards.offline import frames
from otadiag_drivers.boards.opensourceris import OpenSourceRisSettings
from otadiag_drivers.boards.tiles import TilesSettings


def test_the_open_source_ris_command():
    states = np.zeros((16, 16), int)
    states[0, 0] = states[15, 14] = 1
    settings, panel = OpenSourceRisSettings(address="unopened"), otadiag.Panel(16, 16, (1, -1))
    assert frames(settings, panel, states) == [b"!0x8" + b"0" * 62 + b"2\n"]


def test_each_tile_gets_its_own_frame():
    settings = TilesSettings(
        address="unopened",
        each={"driver": "frame", "encoding": "decimal", "columns": 2, "rows": 1, "row": 1},
        tiles=[{"column": 1, "prefix": "A"}, {"column": 3, "prefix": "B", "turn": 180}],
    )
    panel, states = otadiag.Panel(4, 1, (1, 1j, -1, -1j)), np.array([[0, 1, 2, 3]])
    assert frames(settings, panel, states) == [b"A0,1", b"B3,2"]
    assert frames(Settings(), panel, states) is None
