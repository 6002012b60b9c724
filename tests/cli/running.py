"""Running the command inside the test's process, or as a process of its own."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import structlog

from otadiag.cli import main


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


def records():
    return sorted(Path("runs").glob("*.jsonl"))
