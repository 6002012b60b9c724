from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from otadiag.config import conversion
from otadiag.errors import BenchError
from otadiag.plugin import Driver, Settings
from otadiag.station import lock


@pytest.fixture(autouse=True)
def private_locks(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "shared_folder", lambda: tmp_path / "locks")


class FakeSettings(Settings):
    address: str


@pytest.fixture
def device_log(monkeypatch):
    """Every driver becomes one that notes its opening and closing. The address `dead` fails."""
    log = []

    @contextmanager
    def open_fake(settings, panel):
        if settings.address == "dead":
            raise BenchError("It is dead.")
        log.append(f"open {settings.address}")
        try:
            yield SimpleNamespace(apply=print, read=print, rf_on=print, rf_off=print)
        finally:
            log.append(f"close {settings.address}")

    monkeypatch.setattr(conversion, "find_driver", lambda *_: Driver(FakeSettings, open_fake))
    return log
