"""Checks and choices that the measuring commands share."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from otadiag.errors import ConfigError, UsageError

if TYPE_CHECKING:
    from otadiag.model.calibration import Calibration
    from otadiag.station.setup import Setup


def check_method(method: str) -> None:
    from otadiag.methods.catalogue import METHODS

    if method not in METHODS:
        raise UsageError(
            f"There is no method called {method!r:.60}. Use one of: {', '.join(METHODS)}."
        )


def bench_file(given: Path | None) -> Path | None:
    """The one that will be read, so that no output overwrites it."""
    from otadiag.config.locations import find_bench_file

    with suppress(ConfigError):  # reported, and recorded, when the bench is loaded
        return given or find_bench_file()
    return None


def choose_calibration(setup: Setup, file: Path | None, ignore: bool) -> Calibration | None:
    from otadiag.model.calibration import Calibration

    if file and ignore:
        raise UsageError("Give --calibration or --no-calibration, not both.")
    if file:
        return Calibration.load(file)
    return None if ignore else setup.calibration()


def read_meta(pairs: list[str] | None) -> dict[str, str]:
    meta: dict[str, str] = {}
    for pair in pairs or ():
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise UsageError(f"--meta {pair!r:.60} is not KEY=VALUE. Write it like --meta lot=17.")
        if meta.setdefault(key, value) != value:
            raise UsageError(f"--meta gives {key!r:.60} two values. Give one.")
    return meta
