"""The command that tests a simulated unit of a batch alone, with the same result."""

import shlex
import subprocess
import sys
from pathlib import Path

from otadiag.model.text import printable
from otadiag.station.procedure import Procedure
from otadiag.station.setup import Setup


def command_for(setup: Setup, unit: int, test: Procedure, calibration: Path | None) -> str:
    """`calibration` is one that was used in place of the bench's own."""
    flags = {
        "--bench": setup.path,
        "--sim-unit": unit,
        "--seed": setup.seed or None,
        "--pattern-seed": test.seed,
        "--method": None if test.method == "auto" else test.method,
        "--max-slots": test.max_slots,
        "--risk": test.risk,
        "--calibration": calibration,
    }
    words = [
        *("otadiag", "diagnose", *["--sim"] * (setup.path is None)),
        *(str(word) for pair in flags.items() if pair[1] is not None for word in pair),
        *["--no-calibration"] * (test.calibration is None),
    ]
    return printable((subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(words))
