"""The object that `--json` prints. It loads no numpy, so it can report numpy's failure to load."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otadiag.errors import ExitCode
from otadiag.model.version import __version__
from otadiag.report.hints import repair_hints, shared_parts

if TYPE_CHECKING:
    from otadiag.events import Run
    from otadiag.model.calibration import Calibration
    from otadiag.model.devices import Identity
    from otadiag.model.limits import Limits
    from otadiag.model.panel import Panel
    from otadiag.model.result import Result

FORMAT = 3
CUT_OFF = "The record was cut off before the run ended, so it has no verdict. Test the unit again."

Summary = dict[str, Any]


def exit_code_of(run: Run) -> ExitCode:
    return run.ended.exit_code if run.ended else ExitCode.INCONCLUSIVE


def error_of(run: Run) -> str | None:
    return run.ended.error if run.ended else CUT_OFF


def slots_and_seconds(run: Run) -> tuple[int, float]:
    if run.ended:
        return run.ended.slots, run.ended.seconds
    return (run.slots[-1].number, run.slots[-1].seconds) if run.slots else (0, 0.0)


def limits_of(run: Run) -> dict[str, Any] | None:
    """Those in force, if the run was a diagnosis that got as far as its bench."""
    started = run.started
    return _limits(started.limits) if started.method and started.panel else None


def no_verdict(exit_code: int, error: str | None) -> Summary:
    """Every key, with the value that it has when nothing is known."""
    return {
        "format": FORMAT,
        "verdict": None,
        "accepted": None,
        "exit_code": int(exit_code),
        "error": error,
        "dut": None,
        "simulated": False,
        "defective": [],
        "suspects": [],
        "weak": [],
        "faults": [],
        "lost_bits": [],
        "hints": [],
        "shared_parts": [],
        "gain_loss_db": None,
        "level_db": None,
        "guarantee": None,
        "order": None,
        "controls": [],
        "checks": [],
        "reason": None,
        "notes": [],
        "confirmed": False,
        "confidence": None,
        "method": None,
        "limits": None,
        "seed": None,
        "slots": 0,
        "retries": 0,
        "seconds": 0.0,
        "settling_time": None,
        "panel": None,
        "time": None,
        "meta": {},
        "instruments": {},
        "calibration": None,
        "record": None,
        "version": __version__,
    }


def summarise(run: Run, record: Path | None = None) -> Summary:
    started, panel = run.started, run.started.panel
    slots, seconds = slots_and_seconds(run)
    summary = no_verdict(exit_code_of(run), error_of(run)) | {
        "dut": started.dut,
        "simulated": started.simulated,
        "method": started.method,
        "limits": limits_of(run),
        "seed": started.seed,
        "slots": slots,
        "retries": len(run.retries),
        "seconds": round(seconds, 3),
        "settling_time": run.ended and run.ended.settling_time,
        "panel": panel and _panel(panel),
        "time": started.time.isoformat(timespec="seconds"),
        "meta": dict(started.meta),
        "instruments": {role: _instrument(one) for role, one in started.instruments.items()},
        "calibration": started.calibration and origin_of(started.calibration),
        "record": record and str(record),
        "version": started.version,
    }
    return summary | _findings(run.result) if run.result else summary


def summarise_result(result: Result) -> Summary:
    """The keys that need no more of the run than its result."""
    return _findings(result) | {
        "dut": result.dut,
        "simulated": result.simulated,
        "limits": _limits(result.limits),
        "slots": result.slots,
        "panel": _panel(result.panel),
    }


def origin_of(calibration: Calibration) -> dict[str, str | None]:
    """When it was measured, and on which unit: by the name given, and by the board's own."""
    golden = calibration.instruments.get("surface")
    made = calibration.created.isoformat(timespec="seconds")
    return {
        "source": calibration.source,
        "time": None if calibration.source in ("channels", "geometry") else made,
        "dut": golden.details.get("dut") if golden else None,
        "board": str(golden.serial) if golden and golden.serial else None,
    }


def _limits(limits: Limits) -> Summary:
    """The risk is in the guarantee, which only a run that proved something has."""
    return {name: value for name, value in asdict(limits).items() if name != "risk"}


def _panel(panel: Panel) -> Summary:
    summary: Summary = {"columns": panel.columns, "rows": panel.rows}
    if panel.unpopulated:
        summary["unpopulated"] = [list(position) for position in panel.unpopulated]
    if panel.polarisations:
        summary["polarisations"] = list(panel.polarisations)
    return summary


def _lost_bits(panel: Panel, bits: tuple[int, ...]) -> Summary:
    names = {"names": [panel.bit_name(bit) for bit in bits]} if panel.polarisations else {}
    return {"bits": list(bits), **names}


def _instrument(identity: Identity) -> dict[str, str]:
    return {key: str(getattr(identity, key)) for key in ("model", "serial", "firmware", "address")}


def to_json(summary: Mapping[str, object]) -> str:
    """One line of ASCII, which every console and pipe carries unchanged."""
    return json.dumps(summary, allow_nan=False)


def _findings(result: Result) -> Summary:
    guarantee, is_misplaced = result.guarantee, result.order and result.order.fits is False
    return {
        "verdict": str(result.verdict),
        "accepted": result.accepted,
        "checks": [asdict(check) | {"met": check.met} for check in result.checks],
        "gain_loss_db": result.gain_loss_db,
        "level_db": result.level_db,
        "guarantee": guarantee and asdict(guarantee) | {"untested": list(guarantee.untested)},
        "order": result.order and asdict(result.order),
        "controls": [
            {"element": None if is_misplaced else list(element), **asdict(control)}
            for element, control in result.controls.items()
        ],
        "shared_parts": shared_parts(result),
        "defective": [list(element) for element in result.defective],
        "suspects": [list(element) for element in result.suspects],
        "weak": [list(element) for element in result.weak],
        "faults": [
            {"element": list(element), "kind": str(kind)}
            for element, kind in sorted(result.faults.items())
        ],
        "lost_bits": [
            {"element": list(element), **_lost_bits(result.panel, bits)}
            for element, bits in sorted(result.lost_bits.items())
        ],
        "hints": repair_hints(result),
        "reason": result.reason,
        "notes": list(result.notes),
        "confirmed": result.confirmed,
        "confidence": result.confidence,
        "method": result.method,
    }
