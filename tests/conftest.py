import os
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from tempfile import mkdtemp

import pytest
import structlog
import typer
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--hardware", metavar="BENCH_FILE", help="Also test this real bench.")
    parser.addoption("--no-skips", action="store_true", help="Fail any test that is skipped.")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, as many tests wait for an emulator."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_configure(config):
    # Workers and child processes inherit this; the matrices are too small to share among threads.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Not allowed to skip: {report.longrepr}"
    return report


@pytest.fixture(autouse=True, scope="session")
def looked_up_once():
    """A command builds its parser and finds its drivers once. The tests run hundreds of them."""
    found = cache(lambda path, **names: metadata.entry_points(**names))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("typer.main.get_group", cache(typer.main.get_group))
        patch.setattr("otadiag.plugin.entry_points", lambda **names: found((*sys.path,), **names))
        yield


@pytest.fixture(autouse=True)
def isolated_user(tmp_path, tmp_path_factory, monkeypatch):
    """No test sees the user's own bench file, or writes into the checkout."""
    home = Path(mkdtemp(dir=tmp_path_factory.getbasetemp()))
    for kind in ("CONFIG", "STATE", "DATA"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(home / kind.lower()))
    for kind in ("LOCAL_APPDATA", "APPDATA"):
        monkeypatch.setenv(f"WIN_PD_OVERRIDE_{kind}", str(home / kind.lower()))
    monkeypatch.delenv("OTADIAG_BENCH", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def unconfigured_log():
    """Commands and `capture_logs` configure structlog, which changes where warnings go."""
    structlog.reset_defaults()
