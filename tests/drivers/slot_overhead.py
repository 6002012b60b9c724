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

import otadiag
from otadiag.events import Slot
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.vna_families import FAMILIES


def measure(dialect, flag):
    command = [sys.executable, "-m", "otadiag", "emulate", "--dialect", dialect]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    clocks = []

    def note(event):
        if isinstance(event, Slot):
            clocks.append((time.process_time(), time.perf_counter()))

    with subprocess.Popen(command, text=True, **pipes) as emulator:
        try:
            found = (re.search(rf"--irs (\S+) --{flag} (\S+)", line) for line in emulator.stdout)
            irs, receiver = next(filter(None, found)).groups()
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "bench.yaml").write_text("format: 1")
                setup = load_setup(Path(folder, "bench.yaml"), irs=irs, **{flag: receiver})
                with setup.open() as bench:
                    record = Path(folder, "run.jsonl")
                    otadiag.diagnose(bench, method="scan", record=record, on_event=note)
        finally:
            emulator.terminate()
    own, wall = 1e3 * np.diff(clocks, axis=0).T
    name = dialect if flag == "vna" else flag
    print(f"{name:16} own {own.mean():.2f} ms, wall {np.median(wall):.2f} ms, {len(clocks)} slots")


if __name__ == "__main__":
    for family in FAMILIES:
        measure(family, "vna")
    measure("keysight-pna", "pluto")
