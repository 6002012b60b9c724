"""One test of a batch, as much of it as is kept in memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from sys import intern
from typing import Self

from otadiag.errors import ExitCode
from otadiag.model.acceptance import Check
from otadiag.model.panel import Element
from otadiag.model.result import FaultKind, Verdict
from otadiag.model.sizes import MAX_ELEMENTS
from otadiag.report.summary import Summary

_NONE: frozenset[Element] = frozenset()
_ACCEPTED_WITHOUT_LIMITS = {"healthy": True, "defective": False}


@dataclass(frozen=True, kw_only=True, slots=True)
class Entry:
    """`name` is that of the test's files."""

    number: int
    name: str
    serial: str
    time: str
    verdict: Verdict | None
    accepted: bool | None
    pass_fail: bool
    checks: tuple[Check, ...]
    gain_loss_db: float | None
    exit_code: ExitCode
    message: str
    defective: frozenset[Element]
    faults: Mapping[Element, FaultKind]
    suspects: frozenset[Element]
    weak: frozenset[Element]
    hints: tuple[str, ...]
    shared_parts: tuple[str, ...]
    method: str
    slots: int
    seconds: float
    simulated: bool
    size: tuple[int, int] | None
    """(columns, rows), unless the bench never opened."""
    unpopulated: frozenset[Element]
    board: str
    """The serial number that the board itself told, if any."""
    meta: Mapping[str, str]
    bench: Mapping[str, str]
    """The instruments and the calibration, in words."""
    repeat: str | None
    """The command that tests a simulated unit alone."""
    golden: tuple[str, ...]
    """The golden units that it tells of: its calibration's, and its own unit if that became one."""
    lost: bool = False
    """Its files can't be read, so it may have had any verdict."""
    void: bool = False
    unvoided: int = 0
    """How often a void of it was undone."""

    @classmethod
    def of(cls, number: int, name: str, summary: Summary) -> Self:
        """Summaries of format 1 lack the keys that are read with `get`."""

        def elements(key: str) -> frozenset[Element]:
            return frozenset(_element(*element) for element in summary[key]) or _NONE

        panel, verdict = summary["panel"], summary["verdict"]
        hints, loss = tuple(map(intern, summary["hints"])), summary.get("gain_loss_db")
        golden = (summary.get("calibration") or {}).get("dut")
        datetime.fromisoformat(summary["time"])  # a damaged summary gives way to its record
        return cls(
            number=number,
            name=name,
            serial=str(summary["dut"] or ""),
            time=summary["time"],
            verdict=verdict and Verdict(verdict),
            accepted=summary.get("accepted", _ACCEPTED_WITHOUT_LIMITS.get(verdict)),
            pass_fail=bool((summary.get("limits") or {}).get("pass_fail")),
            checks=tuple(
                Check(intern(check["name"]), float(check["measured"]), float(check["limit"]))
                for check in summary.get("checks", ())
            ),
            gain_loss_db=None if loss is None else float(loss),
            exit_code=ExitCode(summary["exit_code"]),
            message=intern(summary["error"] or summary["reason"] or ""),
            defective=elements("defective"),
            faults=_faults(summary),
            suspects=elements("suspects"),
            weak=elements("weak"),
            hints=hints,
            shared_parts=tuple(map(intern, summary.get("shared_parts", _parts_in(hints)))),
            method=intern(summary["method"] or ""),
            slots=int(summary["slots"]),
            seconds=float(summary["seconds"]),
            simulated=bool(summary["simulated"]),
            size=panel and (int(panel["columns"]), int(panel["rows"])),
            unpopulated=_gaps(*map(tuple, (panel or {}).get("unpopulated", ()))),
            board=str(summary.get("instruments", {}).get("surface", {}).get("serial", "")),
            meta=_shared(*summary.get("meta", {}).items()),
            bench=_shared(*_bench(summary).items()),
            repeat=summary.get("repeat"),
            golden=(intern(golden),) if golden else (),
        )

    @property
    def judged(self) -> bool:
        """Whether the test says anything about its unit."""
        return self.verdict is not None and not self.void

    @property
    def decided(self) -> bool:
        return self.judged and self.verdict != Verdict.INCONCLUSIVE

    @property
    def word(self) -> str:
        """The headline of its report."""
        if self.void:
            return "VOID"
        if self.pass_fail and self.accepted is not None:
            return "PASS" if self.accepted else "FAIL"
        return self.verdict.upper() if self.verdict else "NO VERDICT"

    def is_another_board(self, board: str) -> bool:
        return bool(self.board and board and self.board != board)


# A lot's tests have most of their values in common, so each is kept once.
@lru_cache(maxsize=MAX_ELEMENTS)
def _element(column: int, row: int) -> Element:
    return int(column), int(row)


@lru_cache
def _shared(*facts: tuple[str, str]) -> Mapping[str, str]:
    return {key: str(value) for key, value in facts}


@lru_cache
def _gaps(*positions: Element) -> frozenset[Element]:
    return frozenset(_element(*position) for position in positions)


def _faults(summary: Summary) -> dict[Element, FaultKind]:
    """A summary of format 1 has no `faults`, and knows only two kinds."""
    listed = [(fault["element"], fault["kind"]) for fault in summary.get("faults", ())] or [
        *((element, FaultKind.STUCK) for element in summary["defective"]),
        *((lost["element"], FaultKind.LOST_BIT) for lost in summary["lost_bits"]),
    ]
    return {_element(*element): FaultKind(kind) for element, kind in listed}


def _parts_in(hints: tuple[str, ...]) -> list[str]:
    return [hint.partition(", with ")[0] for hint in hints if ": all on one " in hint]


def _bench(summary: Summary) -> dict[str, str]:
    facts = {}
    for role, device in summary.get("instruments", {}).items():
        # The board is the unit, and a simulated unit brings its own receiver.
        is_fixed = role != "surface" and device != summary["instruments"].get("surface")
        serial = f", serial {device['serial']}" if device["serial"] and is_fixed else ""
        facts[role] = f"{device['model']}{serial}"
    if origin := summary.get("calibration"):
        parts = (
            origin["source"],
            origin["time"],
            origin["dut"] and f"golden unit {origin['dut']}",
            origin["board"] and f"board {origin['board']}",
        )
        facts["calibration"] = ", ".join(filter(None, parts))
    return facts
