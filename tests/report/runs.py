"""Runs made to order, so that reports are tested apart from the methods."""

import io

import numpy as np
from rich.console import Console

from otadiag.errors import ExitCode
from otadiag.events import Ended, Retry, Run, Slot, Started
from otadiag.model.devices import Identity
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.model.result import Result, Verdict

AWKWARD_SERIALS = [
    *("=1+1", "+1", "-1", "@SUM(A1)", "'=1+1", "x;=1+1", "007", "1E5", "MAR-1", "<b>", '"a",b'),
    *("../x", "..\\x", "CON", "nul.txt", "[red]", ":smile:", "\x1b[2J", "\\x1b[2J", "a\u202eb"),
    *("ab", "AB", "a b", "a  b", "a\tb", "]]>", "{{7*7}}", "$x^$", "é中", "\udcff", "z" * 300),
]


def column(number, top, bottom):
    return [(number, row) for row in range(top, bottom + 1)]


def make_result(defective=(), panel=OPEN_SOURCE_RIS, **changes):
    stuck = panel.mask(defective).astype(float)
    fields = {
        "verdict": Verdict.DEFECTIVE if defective else Verdict.HEALTHY,
        "defective": sorted(defective),
        "suspects": [],
        "weak": [],
        "lost_bits": {},
        "slots": 3,
        "method": "scan",
        "confirmed": True,
        "reason": "Every element was switched.",
        "notes": (),
        "confidence": None,
        "probability": stuck,
        "response": 1 - stuck,
        "panel": panel,
        "dut": "A1",
        "simulated": False,
    }
    return Result(**fields | changes)


def full_result(**changes):
    """One with something in every field."""
    return make_result(
        [*column(7, 1, 8), (12, 3)],
        suspects=[(2, 15)],
        weak=[(14, 9), (15, 9)],
        lost_bits={(12, 3): (1,)},
        reason="They did not answer at −15 dB.",
        notes=("The antennas have moved.",),
        confidence=0.987,
        simulated=True,
        **changes,
    )


def make_run(result, slots=3):
    panel, rng = result.panel, np.random.default_rng(0)
    started = Started(
        command="diagnose",
        method=result.method,
        dut=result.dut,
        panel=panel,
        simulated=result.simulated,
        instruments={
            "receiver": Identity("<i>PNA</i>", serial="MY1", details={"power": "-10 dBm"})
        },
    )
    patterns = rng.integers(2, size=(8, *panel.shape), dtype=np.uint8)
    taken = [
        Slot(
            number=index + 1,
            seconds=index / 100,
            phase="0− and 0+" if index < 2 else "scan",
            pattern=patterns[index % len(patterns)],
            reading=rng.standard_normal(1) + 1j,
        )
        for index in range(slots)
    ]
    retry = Retry(slots=1, seconds=0.01, device="surface", cause="No <ack>.")
    ended = Ended(exit_code=result.verdict.exit_code, slots=slots, seconds=1.5, result=result)
    return Run(started, tuple(taken), (retry,), ended)


def runs_without_verdict():
    """By name: each way that a run can end with no result."""
    whole = make_run(make_result())
    runs = {
        code.name: Run(whole.started, whole.slots, (), Ended(exit_code=code, error="It <broke>."))
        for code in (ExitCode.BENCH, ExitCode.BUG, ExitCode.INTERRUPTED, ExitCode.TERMINATED)
    }
    refused = Ended(exit_code=ExitCode.USAGE, error="It <broke>.")
    return runs | {
        "never opened": Run(Started(command="diagnose"), (), (), refused),
        "cut off": Run(whole.started, whole.slots, (), None),
        "cut off at once": Run(whole.started, (), (), None),
    }


def screen(terminal=True, width=80, height=24):
    """A console that writes to `.file`, without colour."""
    return Console(
        file=io.StringIO(),
        force_terminal=terminal,
        soft_wrap=not terminal,
        width=width,
        height=height,
        color_system=None,
        markup=False,
        emoji=False,
        highlight=False,
        _environ={"TERM": "xterm"},
    )
