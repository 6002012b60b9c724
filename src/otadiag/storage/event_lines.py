"""Events to and from the JSON objects that are a record's lines."""

from base64 import b64decode, b64encode
from dataclasses import asdict
from datetime import datetime
from math import isfinite

import numpy as np

from otadiag.errors import ExitCode
from otadiag.events import Ended, Event, Retry, Slot, Started
from otadiag.model.arrays import Mask, Pattern, Reading, Real, frozen
from otadiag.model.guarantee import Guarantee
from otadiag.model.limits import RISK_RANGE, Limits
from otadiag.model.order import Control, OrderCheck
from otadiag.model.panel import Element, Panel
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.storage import values
from otadiag.storage.calibration_file import decode_calibration, encode_calibration
from otadiag.storage.values import Json

FORMAT = 3
MAP_DIGITS = 4
SECONDS_DECIMALS = 6


def encode_event(event: Event) -> Json:
    if isinstance(event, Started):
        return _encode_started(event)
    seconds = round(event.seconds, SECONDS_DECIMALS)
    if isinstance(event, Slot):
        return {
            "event": "slot",
            "number": event.number,
            "seconds": seconds,
            "phase": event.phase,
            "pattern": _encode_pattern(event.pattern),
            "reading": _encode_reading(event.reading),
            **({} if event.angle is None else {"angle": event.angle}),
        } | _encode_tosses(event)
    if isinstance(event, Retry):
        return {"event": "retry", **asdict(event), "seconds": seconds}
    return {
        "event": "ended",
        "outcome": _outcome(event),
        "exit_code": int(event.exit_code),
        "slots": event.slots,
        "seconds": seconds,
        "error": event.error,
        "settling_time": event.settling_time,
        "result": event.result and _encode_result(event.result),
    }


def _encode_tosses(slot: Slot) -> Json:
    if slot.tossed is None:
        return {}
    tossed = encode_mask(slot.tossed)
    return {"tossed": tossed, "section": slot.section, "ends_block": slot.ends_block}


def _outcome(ended: Ended) -> str:
    if ended.result:
        return ended.result.verdict.value
    if ended.exit_code in (ExitCode.INTERRUPTED, ExitCode.TERMINATED):
        return "stopped"
    return "error" if ended.error else "calibrated"


def _encode_started(started: Started) -> Json:
    calibration = started.calibration
    return {
        "event": "started",
        "format": FORMAT,
        "version": started.version,
        "time": started.time.isoformat(),
        "command": started.command,
        "method": started.method,
        "dut": started.dut,
        "seed": started.seed,
        "confirm": started.confirm,
        "max_slots": started.max_slots,
        "settling_time": started.settling_time,
        "gain_holds": started.gain_holds,
        "channels": asdict(started.channels),
        "limits": asdict(started.limits),
        "meta": dict(started.meta),
        "simulated": started.simulated,
        "instruments": values.encode_instruments(started.instruments),
        "panel": started.panel and values.encode_panel(started.panel),
        "calibration": calibration and b64encode(encode_calibration(calibration)).decode(),
    }


def decode_started(line: Json, name: str) -> Started:
    values.check_format(line, FORMAT, f"The record {name}")
    calibration = line["calibration"]
    if int(line["seed"]) < 0:
        raise ValueError("the seed is negative")
    return Started(
        version=str(line["version"]),
        time=datetime.fromisoformat(line["time"]),
        command=str(line["command"]),
        method=_text_or_none(line["method"]),
        dut=_text_or_none(line["dut"]),
        seed=int(line["seed"]),
        confirm=bool(line["confirm"]),
        max_slots=None if line["max_slots"] is None else int(line["max_slots"]),
        settling_time=float(line["settling_time"]),
        gain_holds=bool(line["gain_holds"]),
        channels=values.decode_channels(line.get("channels")),
        limits=Limits(**line.get("limits", {})),
        meta={key: str(value) for key, value in line.get("meta", {}).items()},
        simulated=bool(line["simulated"]),
        instruments=values.decode_instruments(line["instruments"]),
        panel=values.decode_panel(line["panel"]) if line["panel"] else None,
        calibration=(
            decode_calibration(b64decode(calibration), f"The calibration in {name}")
            if calibration
            else None
        ),
    )


def decode_event(line: Json, started: Started) -> Event:
    """Any line after the first."""
    seconds = float(line["seconds"])
    if line["event"] == "slot":
        channels, written = started.channels, line["reading"]
        flat = np.array(values.decode_complex(written) if channels.measures_phase else written)
        reading = channels.reading(flat.reshape(-1, len(channels.frequencies) or 1))
        if not reading.size or not np.isfinite(reading).all():
            raise ValueError("the reading is not finite")
        return Slot(
            number=int(line["number"]),
            seconds=seconds,
            phase=str(line["phase"]),
            pattern=_decode_pattern(line["pattern"], _panel(started)),
            reading=frozen(reading),
            tossed=decode_mask(line["tossed"], _panel(started)) if "tossed" in line else None,
            section=int(line.get("section", 0)),
            ends_block=bool(line.get("ends_block")),
            angle=_number_or_none(line.get("angle")),
        )
    if line["event"] == "retry":
        device, cause = str(line["device"]), str(line["cause"])
        return Retry(slots=int(line["slots"]), seconds=seconds, device=device, cause=cause)
    return Ended(
        exit_code=ExitCode(line["exit_code"]),
        slots=int(line["slots"]),
        seconds=seconds,
        error=_text_or_none(line["error"]),
        settling_time=_number_or_none(line.get("settling_time")),
        result=_decode_result(line["result"], started) if line["result"] else None,
    )


def _encode_reading(reading: Reading) -> list[list[float]] | list[float]:
    flat = reading.ravel()
    return values.encode_complex(flat) if np.iscomplexobj(flat) else list(map(float, flat))


def encode_mask(mask: Mask) -> str:
    return np.packbits(mask).tobytes().hex()


def decode_mask(text: str, panel: Panel) -> Mask:
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))
    return frozen(bits[: panel.size].reshape(panel.shape).astype(bool))


def _encode_pattern(pattern: Pattern) -> list[str]:
    """A hex string for each bit of the state index, lowest bit first."""
    planes = range(max(int(pattern.max()).bit_length(), 1))
    return [encode_mask(pattern >> bit & 1 > 0) for bit in planes]


def _decode_pattern(planes: list[str], panel: Panel) -> Pattern:
    pattern = np.zeros(panel.shape, np.uint8)
    for bit, plane in enumerate(planes):
        pattern |= decode_mask(plane, panel).astype(np.uint8) << bit
    if pattern.max() >= len(panel.reflections):
        raise ValueError("the pattern has a state that the panel lacks")
    return frozen(pattern)


def _encode_result(result: Result) -> Json:
    return {
        "verdict": result.verdict.value,
        "defective": result.defective,
        "suspects": result.suspects,
        "weak": result.weak,
        "lost_bits": sorted(result.lost_bits.items()),
        "faults": sorted(result.faults.items()),
        "gain_loss_db": result.gain_loss_db,
        "level_db": result.level_db,
        "guarantee": result.guarantee and asdict(result.guarantee),
        "order": result.order and asdict(result.order),
        "controls": [(element, asdict(one)) for element, one in result.controls.items()],
        "accepted": result.accepted,
        "slots": result.slots,
        "confirmed": result.confirmed,
        "reason": result.reason,
        "notes": result.notes,
        "confidence": result.confidence,
        "probability": _encode_map(result.probability),
        "response": _encode_map(result.response),
    }


def _decode_result(fields: Json, started: Started) -> Result:
    panel, guarantee = _panel(started), fields.get("guarantee")

    def elements(name: str) -> list[Element]:
        listed = [values.decode_pair(pair) for pair in fields[name]]
        panel.mask(listed)  # refuses those off the panel
        return listed

    def panel_map(name: str) -> Real:
        return frozen(np.array(fields[name], float).reshape(panel.shape))

    return Result(
        verdict=Verdict(fields["verdict"]),
        defective=elements("defective"),
        suspects=elements("suspects"),
        weak=elements("weak"),
        lost_bits={values.decode_pair(e): tuple(map(int, bits)) for e, bits in fields["lost_bits"]},
        faults={values.decode_pair(e): FaultKind(kind) for e, kind in fields.get("faults", ())},
        gain_loss_db=_number_or_none(fields.get("gain_loss_db")),
        level_db=_number_or_none(fields.get("level_db")),
        guarantee=_decode_guarantee(guarantee) if guarantee else None,
        order=_decode_order(fields["order"]) if fields.get("order") else None,
        controls={values.decode_pair(e): _decode_control(c) for e, c in fields.get("controls", ())},
        limits=started.limits,
        slots=int(fields["slots"]),
        method=str(started.method),
        confirmed=bool(fields["confirmed"]),
        reason=str(fields["reason"]),
        notes=tuple(map(str, fields["notes"])),
        confidence=_number_or_none(fields["confidence"]),
        probability=panel_map("probability"),
        response=panel_map("response"),
        panel=panel,
        dut=started.dut,
        simulated=started.simulated,
    )


def _decode_order(fields: Json) -> OrderCheck:
    return OrderCheck(
        None if fields["fits"] is None else bool(fields["fits"]), str(fields["finding"])
    )


def _decode_control(fields: Json) -> Control:
    byte, bit = (None if fields[name] is None else int(fields[name]) for name in ("byte", "bit"))
    return Control(int(fields["index"]), byte, bit, str(fields["board"]))


def _decode_guarantee(fields: Json) -> Guarantee:
    return Guarantee(
        **{name: _chance(fields[name]) for name in ("stuck", "bridged", "faint", "dropout_rate")},
        phase=fields["phase"] and _chance(fields["phase"]),
        dropouts=fields["dropouts"] and _chance(fields["dropouts"]),
        level=bool(fields["level"]),
        untested=tuple(map(str, fields["untested"])),
    )


def _chance(value: float) -> float:
    if not RISK_RANGE[0] <= value < 1:
        raise ValueError("it is no chance")
    return float(value)


def _encode_map(panel_map: Real) -> list[list[float | None]]:
    return [
        [float(f"{value:.{MAP_DIGITS}g}") if np.isfinite(value) else None for value in row]
        for row in panel_map
    ]


def _panel(started: Started) -> Panel:
    if started.panel is None:
        raise ValueError("the run has no panel")
    return started.panel


def _number_or_none(value: float | None) -> float | None:
    if value is not None and not isfinite(value):
        raise ValueError("it is not finite")
    return None if value is None else float(value)


def _text_or_none(value: object) -> str | None:
    return None if value is None else str(value)
