"""The package in docs/drivers.md, found through a real entry point."""

import re
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.vna_families import KeysightPna
from tests.drivers.benches import quiet_unit

PAGE = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text(encoding="utf-8")


def listing(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture
def vendor(tmp_path, monkeypatch):
    """Install the page's package as pip would, and stand in for the maker's library under it."""
    project = tomllib.loads(listing("toml"))["project"]
    site = tmp_path / "site"
    metadata = site / "acme_otadiag-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {target}\n"
            for group, entries in project["entry-points"].items()
            for name, target in entries.items()
        )
    )
    (site / "acme_otadiag.py").write_text(listing("python"))
    monkeypatch.syspath_prepend(site)

    library = ModuleType("acme")
    library.unit, library.devices = quiet_unit(OPEN_SOURCE_RIS, "3x2"), []

    class Device:
        serial_number = "A7"

        def __init__(self, address, timeout):
            self.address, self.timeout, self.writes, self.closed = address, timeout, 0, False
            library.devices.append(self)

        def set_pattern(self, rows):
            self.writes, self.rows = self.writes + 1, rows
            if self.writes == 3:
                raise TimeoutError
            if np.shape(rows) == OPEN_SOURCE_RIS.shape:
                library.unit.apply(np.array(rows))

        def get_pattern(self):
            return self.rows

        def close(self):
            self.closed = True

    library.Device = Device
    monkeypatch.setitem(sys.modules, "acme", library)
    yield library
    sys.modules.pop("acme_otadiag", None)


def test_the_documented_driver_diagnoses_a_unit(vendor):
    Path("acme.yaml").write_text(listing("yaml"))
    with KeysightPna(vendor.unit) as vna, load_setup("acme.yaml", vna=vna.address).open() as bench:
        result = otadiag.diagnose(bench)
    assert result.defective == vendor.unit.faults.defective
    [device] = vendor.devices
    assert (device.timeout, device.closed) == (0.5, True)


def test_it_can_be_a_tile(vendor):
    Path("tiles.yaml").write_text(
        "panel: {preset: opensourceris, columns: 3, rows: 2}\n"
        "surface:\n  driver: tiles\n  each: {driver: acme, row: 1, rows: 2, timeout: 20 ms}\n"
        "  tiles: [{column: 1, columns: 2, address: A}, {column: 3, columns: 1, address: B}]\n"
    )
    with load_setup("tiles.yaml").open_surface() as surface:
        surface.apply(np.array([[1, 0, 0], [0, 0, 1]]))
        surface.verify()
        assert [device.rows for device in vendor.devices] == [[[1, 0], [0, 0]], [[0], [1]]]
        vendor.devices[1].rows = [[0], [0]]
        with pytest.raises(otadiag.TransientError, match="tile at column 3, row 1"):
            surface.verify()


def test_its_settings_are_checked_like_our_own(vendor):
    Path("acme.yaml").write_text(listing("yaml").replace("timeout", "timeuot"))
    with pytest.raises(otadiag.ConfigError, match=r"line \d.*Did you mean 'timeout'"):
        load_setup("acme.yaml")
