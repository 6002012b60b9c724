"""Finding drivers by their entry points."""

from importlib.metadata import entry_points
from typing import Any, Literal

from otadiag.errors import ConfigError
from otadiag.plugin import Driver


def find_driver(role: Literal["surface", "receiver"], name: str) -> Driver[Any]:
    installed = {entry.name.lower(): entry for entry in entry_points(group=f"otadiag.{role}s")}
    entry = installed.get(name.lower())
    if entry is None:
        raise ConfigError(
            f"There is no {role} driver called {name!r}. Use {', '.join(sorted(installed))}, "
            "or install the package that has it."
        )
    try:
        driver = entry.load()
    except Exception as error:
        raise ConfigError(
            f"The {role} driver {name!r} ({entry.value}) does not load: {error}. "
            "Reinstall its package."
        ) from error
    if not isinstance(driver, Driver):
        raise ConfigError(f"The entry point {entry.value} must be an otadiag.plugin.Driver.")
    return driver
