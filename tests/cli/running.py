"""Running the command inside the test's process, or as a process of its own."""

import io
import json
import os
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import structlog

from otadiag.cli import main
from otadiag.model.presets import lab_board
from otadiag.sim.scene import lab_scene
from otadiag_drivers.emulators.chamber import serve_chamber


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        """Fails unless standard output is exactly one object, with the true exit code."""
        summary = json.loads(self.out)
        assert summary["exit_code"] == self.code
        return summary


def otadiag(*arguments, stdin=b""):
    out, err = io.StringIO(), io.StringIO()
    piped = io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin)))
    try:
        with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", piped):
            code = main([str(argument) for argument in arguments])
    finally:
        structlog.reset_defaults()
    return Finished(code, out.getvalue(), err.getvalue())


def start(*arguments, environment=None, **streams):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-m", "otadiag", *arguments]
    return subprocess.Popen(command, env=os.environ | (environment or {}), **pipes | streams)


def small_bench(faults="none", name="otadiag.yaml"):
    """A simulated 6x4 panel, whose third column is one shift register."""
    Path(name).write_text(
        "frequency: 5.53 GHz\n"
        "panel:\n"
        "  columns: 6\n"
        "  rows: 4\n"
        "  reflections: [{gain: 0 dB, phase: 0 deg}, {gain: 0 dB, phase: 180 deg}]\n"
        "  wiring: [{kind: shift register, columns: 3, rows: 1-4}]\n"
        f"simulator: {{snr: 30 dB, faults: {faults}}}\n"
    )
    return Path(name)


@contextmanager
def small_chamber():
    """An emulated 6x4 board with one stuck element, an analyser, and their bench file."""
    with serve_chamber(lab_scene(panel=lab_board(6, 4)), "single", "keysight-pna") as chamber:
        addresses = "--irs", chamber.board.address, "--vna", chamber.vna.address
        assert otadiag("init", "--size", "6x4", *addresses).code == 0
        yield chamber


def records():
    return sorted(Path("runs").glob("*.jsonl"))
