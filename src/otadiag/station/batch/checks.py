"""The checks of the bench that a batch's folder keeps, each as `doctor --json` gives it."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from otadiag.errors import warn
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.report.summary import Summary, to_json
from otadiag.station.doctor.checkup import Checkup, Status
from otadiag.storage.files import read_limited, write_atomically
from otadiag.storage.values import MALFORMED

CHECKS = "checks"


def keep_check(folder: Path, checkup: Checkup, meta: Mapping[str, str]) -> None:
    now = datetime.now(UTC)
    summary = checkup.summary() | {"time": now.isoformat(timespec="seconds"), "meta": dict(meta)}
    write_atomically(folder / CHECKS / f"{now:%Y%m%d-%H%M%S-%f}.json", to_json(summary).encode())


def read_checks(folders: Iterable[Path]) -> list[Summary]:
    """In order of time, each with only its warnings and failures."""
    checks = []
    files = {path.resolve(): path for one in folders for path in (one / CHECKS).glob("*.json")}
    for path in sorted(files.values(), key=lambda path: path.name):
        try:
            check = json.loads(read_limited(path, "check", MAX_DATA_FILE_BYTES))
            time = datetime.fromisoformat(check["time"]).isoformat()
            findings = [
                f"{step['name']}: {step['finding']}"
                for step in check["steps"]
                if step["status"] in (Status.WARNING, Status.FAILED)
            ]
            checks.append(
                {"time": time, "fit": bool(check["fit"]), "findings": findings, "file": str(path)}
            )
        except MALFORMED:
            warn(f"The check of the bench in {path} can't be read, and is left out.")
    return checks
