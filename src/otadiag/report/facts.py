"""The settings, instruments and calibration of a run, as printable names and values."""

from datetime import datetime

from otadiag.events import Started
from otadiag.model.arrays import decibels
from otadiag.model.calibration import LOT, Calibration
from otadiag.model.devices import Identity
from otadiag.model.text import counted, percent, printable, serial_text
from otadiag.model.units import gigahertz
from otadiag.report.summary import origin_of

_SOURCES = {
    "measured": "a known-good unit",
    "channels": "given channels",
    "geometry": "antenna positions",
}
_INITIALS = ("if", "rf", "rx", "tx")


def timestamp(time: datetime) -> str:
    """In this computer's time zone, with its offset."""
    return f"{time.astimezone():%Y-%m-%d %H:%M:%S UTC%z}".removesuffix("+0000")


def settings_facts(started: Started) -> dict[str, str]:
    facts = {}
    if panel := started.panel:
        facts["Panel"] = f"{panel.columns} columns, {panel.rows} rows"
        if panel.unpopulated:
            facts["Unpopulated"] = counted(len(panel.unpopulated), "position")
        if panel.polarisations:
            facts["Polarisations"] = printable(", ".join(panel.polarisations))
        facts["States"] = str(len(panel.reflections))
        if panel.frequency:
            facts["Frequency"] = gigahertz(panel.frequency)
        facts["Settling time"] = f"{started.settling_time * 1e3:.6g} ms"
    if started.method:
        facts["Method"] = printable(started.method) + ("" if started.confirm else ", unconfirmed")
    if started.method and started.panel:
        facts["Min. response"] = percent(started.limits.min_response)
        facts["Max. phase error"] = f"{started.limits.max_phase_error:g}°"
    if started.max_slots:
        facts["Limit on slots"] = f"{started.max_slots:,}"
    return facts | {"Seed": str(started.seed), "otadiag": printable(started.version)}


def trace_facts(started: Started) -> dict[str, str]:
    """Who measured, with what, and against which calibration."""
    facts = {f"meta.{key}": value for key, value in started.meta.items()}
    for role, identity in started.instruments.items():
        serial = f", serial {identity.serial}" if identity.serial else ""
        facts[role] = f"{identity.model}{serial}"
    origin = origin_of(started.calibration) if started.calibration else {}
    facts |= {f"calibration.{key}": value for key, value in origin.items() if value}
    return {printable(name): printable(value) for name, value in facts.items()}


def instrument_facts(identity: Identity) -> dict[str, str]:
    named = [
        ("Model", identity.model),
        ("Serial", identity.serial),
        ("Firmware", identity.firmware),
        ("Address", identity.address),
        *((_heading(key), value) for key, value in identity.details.items()),
    ]
    return {printable(name): printable(value) for name, value in named if value}


def _heading(key: str) -> str:
    words = " ".join(word.upper() if word in _INITIALS else word for word in key.split("_"))
    return words[:1].upper() + words[1:]


def calibration_summary(calibration: Calibration) -> dict[str, float | None]:
    snr, error = calibration.element_snr, calibration.model_error
    return {
        "antennas": calibration.antennas,
        "element_snr_db": round(decibels(snr), 1) if snr else None,
        "model_error_db": round(decibels(error), 1) if error > 0 else None,
    }


def calibration_facts(calibration: Calibration) -> dict[str, str]:
    figures = calibration_summary(calibration)
    facts = {
        "Made from": _SOURCES[calibration.source],
        "Antennas": str(calibration.antennas),
        "Tolerance": percent(calibration.tolerance),
    }
    if calibration.source == "measured":
        facts["Made on"] = timestamp(calibration.created)
    origin = origin_of(calibration)
    for name, key in (("Golden unit", "dut"), ("Golden board's serial", "board")):
        if serial := origin[key]:
            facts[name] = serial_text(serial)
    if calibration.is_learnt:
        facts["Made from"] = facts.pop("Golden unit", LOT)
    if (snr_db := figures["element_snr_db"]) is not None:
        facts["SNR of an element"] = f"{snr_db} dB"
    if (error_db := figures["model_error_db"]) is not None:
        explained = percent(1 / (1 + calibration.model_error))
        facts["Model fit"] = f"{explained} explained (error {error_db} dB)"
    return facts
