"""Where the bench file is looked for."""

import os
from pathlib import Path

from platformdirs import user_config_path

from otadiag.errors import ConfigError

VARIABLE = "OTADIAG_BENCH"
LOCAL_FILE = Path("otadiag.yaml")


def user_file() -> Path:
    return user_config_path("otadiag", appauthor=False) / LOCAL_FILE


def find_bench_file() -> Path | None:
    """The file that serves when `--bench` names none."""
    if named := os.environ.get(VARIABLE):
        if not os.path.lexists(named):
            raise ConfigError(f"{VARIABLE} names {named}, which does not exist. Fix or unset it.")
        return Path(named)
    return next((path for path in (LOCAL_FILE, user_file()) if os.path.lexists(path)), None)
