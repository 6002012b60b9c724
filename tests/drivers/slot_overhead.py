"""Time otadiag's own share of a slot, against emulators in another process.

    python tests/drivers/slot_overhead.py

A slot is apply, read, verify and the record's line. Own time is this process's CPU time; the wall
time adds the emulators' work, and shows any stall on the wire.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from otadiag.events import Slot, Started
from otadiag.model.channels import Channels
from otadiag.model.plan import Request
from otadiag.session.orchestrator import Orchestrator
from otadiag.station.setup import load_setup
from otadiag.storage.record import recording
from otadiag_drivers.emulators.chamber import VNAS

SLOTS = 500


def scan(bench, record, note):
    """Random patterns, so that no method's thinking is counted."""
    patterns = np.random.default_rng(0).integers(2, size=(SLOTS, *bench.panel.shape))
    plan = (Request(pattern, "scan") for pattern in patterns)
    with recording(record) as append:
        append(Started(command="diagnose", panel=bench.panel, channels=Channels.of(bench.receiver)))
        Orchestrator(bench, lambda event: (append(event), note(event))).run(plan)


def measure(dialect, flag):
    command = [sys.executable, "-m", "otadiag", "emulate", "--dialect", dialect]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    clocks = []

    def note(event):
        if isinstance(event, Slot):
            clocks.append((time.process_time(), time.perf_counter()))

    with subprocess.Popen(command, text=True, **pipes) as emulator:
        try:
            line = next(line for line in emulator.stdout if f" --{flag} " in line)
            addresses = dict(re.findall(r"--(\w+) (\S+)", line))
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "bench.yaml").write_text("format: 1")
                with load_setup(Path(folder, "bench.yaml"), **addresses).open() as bench:
                    scan(bench, Path(folder, "run.jsonl"), note)
        finally:
            emulator.terminate()
    own, wall = 1e3 * np.diff(clocks, axis=0).T
    name = dialect if flag == "vna" else flag
    print(f"{name:16} own {own.mean():.2f} ms, wall {np.median(wall):.2f} ms, {len(clocks)} slots")


if __name__ == "__main__":
    for family in VNAS:
        measure(family, "vna")
    measure("keysight-pna", "pluto")
    measure("keysight-pna", "spectrum")
