"""From figures to findings: the limits, and what to fix beyond each."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from otadiag.events import Retry
from otadiag.inference.section import sections_of
from otadiag.model.arrays import Complex, decibels
from otadiag.model.calibration import Calibration
from otadiag.model.cause import lagging
from otadiag.model.channels import Channels
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.model.receiver import looks_like_power
from otadiag.model.text import counted, duration, percent
from otadiag.station.doctor.checkup import Status, Step
from otadiag.station.doctor.figures import Figures

OK, WARNING, FAILED = Status.OK, Status.WARNING, Status.FAILED

QUICK_SNR_DB, LEAST_SNR_DB = 0, -10
FAINT_ANTENNA = 0.01  # of the best antenna's SNR
LAG_LIMITS = (0.01, 0.05)  # a warning, and a failure
DRIFT_LIMITS = (0.1, 3.0)  # the same, over one scan
SETTLING_MARGIN = 2
SHORTEST_SHOWN = 0.1  # seconds
NO_SUPPLY_VOLTS = 1.0
MOST_SAG = 0.1
LEAST_EXPLAINED = 0.35  # a unit with half its elements stuck still gives about 0.5
SCAN_SLOTS = 1.25  # an element: the span over which drift is judged
# Fitted to simulated healthy units, of 16 to 1,024 elements.
FIXED_SLOTS, SLOTS_A_SIDE = 35, 11.5
LEARNING_SLOTS = 0.42  # an element, with no calibration
POWER_SLOWING = 2.2
QUICK_STATES = 3  # beyond these, the slots grow with the states
HALF_SPEED_SNR = 0.5  # where averaging doubles the slots

_FIND_THE_SIGNAL = (
    "Check the RF cables, that both antennas face the panel in its polarisation, the frequency, "
    "and the board's supply and connectors."
)
_FIND_THE_TONE = (
    "Check that the source is on and unmodulated: otadiag switches it only if the bench has a "
    "`transmitter`, or `--generator`."
)
_RAISE_THE_SNR = (
    "Raise the transmit level, average longer ({}, or more `samples` on a radio), or move the "
    "antennas closer."
)
_QUIETER_VNA = "a lower `if_bandwidth`"
_QUIETER_SPECTRUM = "a longer `sweep_time` or a lower `resolution_bandwidth`"
_STEADY_THE_PHASE = (
    "The noise is of phase, so power won't help: tie the cables down, screen the antennas from "
    "each other, and run the transmitter and receiver from one clock."
)


def device(role: str, identity: Identity) -> Step:
    facts = {"serial": identity.serial, "firmware": identity.firmware}
    finding = ", ".join([str(identity), *(f"{name} {v}" for name, v in facts.items() if v)])
    figures = {"model": identity.model, "address": identity.address, **facts}
    return Step(role, OK, f"{finding}.", figures={**figures, "details": dict(identity.details)})


def supply(volts: Sequence[float]) -> Step:
    if not volts:
        return Step("supply", WARNING, "The board gave no voltage.", "Check its cable.")
    least, most = min(volts), max(volts)
    figures = {"least_volts": least, "most_volts": most}
    if most < NO_SUPPLY_VOLTS:
        finding = "Nothing is on the supply input, so the board runs from USB."
        mend = "Plug in its own supply: a weak USB port restarts it when many elements are on."
        return Step("supply", WARNING, finding, mend, figures)
    if least < (1 - MOST_SAG) * most:
        finding = f"It sags from {most:.2f} V to {least:.2f} V under load."
        return Step("supply", WARNING, finding, "Use a stronger supply or a shorter lead.", figures)
    return Step("supply", OK, f"{least:.2f} V at the heaviest load.", figures=figures)


def exchanges(slots: int, retries: Sequence[Retry]) -> Step:
    figures = {"slots": slots, "retries": len(retries)}
    if not retries:
        return Step("exchanges", OK, f"{counted(slots, 'slot')}, none repeated.", figures=figures)
    (role, cause), _ = Counter((r.device, r.cause) for r in retries).most_common(1)[0]
    finding = f"{counted(len(retries), 'retry', 'retries')} in {counted(slots, 'slot')}: {cause}"
    return Step("exchanges", WARNING, finding, f"Check the {role}'s cable and supply.", figures)


def readings(values: Complex, layout: Channels) -> Step:
    """Whether they are what the receiver says that they are."""
    count = len(layout.frequencies)
    numbers = {"measures_phase": layout.measures_phase, "frequencies": count or 1}
    if not layout.measures_phase and np.median(values.real) < 0:
        mend = "Return linear powers, such as watts, and not decibels."
        return Step("readings", FAILED, "The powers are negative.", mend, numbers)
    if layout.measures_phase and not values.imag.any() and (values != values[0, 0]).any():
        finding = "Every reading is a real number, but the receiver says that it measures phase."
        mend = "If it measures power, give it `measures_phase = False`, and return linear powers."
        status = FAILED if looks_like_power(values) else WARNING
        return Step("readings", status, finding, mend, numbers)
    kind = "Amplitude and phase" if layout.measures_phase else "Power alone"
    band = f", at {count} frequencies. Each antenna is judged at its best one" if count > 1 else ""
    return Step("readings", OK, f"{kind}{band}.", figures=numbers)


def noise(figures: Figures) -> Step:
    level_db = [round(decibels(power), 1) for power in figures.noise_power]
    numbers = {"noise_db": level_db, "spoilt_share": round(figures.spoilt_share, 3)}
    finding = f"{max(level_db):.0f} dB between repeated readings"
    if figures.is_frozen:
        mend = "Check that the receiver takes a new measurement for each reading."
        return Step("noise", FAILED, "Every reading is exactly the same.", mend)
    if _settles_late(figures):
        return _hidden_by_settling("noise")
    if figures.spoilt_share:
        finding += f", but {figures.spoilt_share:.0%} of patterns had an outlier."
        mend = "Close the chamber, switch off Wi-Fi nearby, and tighten the connectors."
        return Step("noise", WARNING, finding, mend, numbers)
    kind = ", mostly of phase." if figures.noise_is_phase else "."
    return Step("noise", OK, finding + kind, figures=numbers)


def signal(figures: Figures, measures_phase: bool = True) -> Step:
    snr = figures.element_snr
    if not snr.any():
        mend = _STEADY_THE_PHASE if figures.noise_is_phase else _FIND_THE_SIGNAL
        mend = mend if measures_phase else f"{_FIND_THE_TONE} {_FIND_THE_SIGNAL}"
        return Step("signal", FAILED, "The patterns make no difference above the noise.", mend)
    total_db = decibels(snr.sum())
    numbers = {
        "element_snr_db": round(total_db, 1),
        "by_antenna_db": [round(decibels(each), 1) if each else None for each in snr],
    }
    together = f", with {len(snr)} antennas together" if len(snr) > 1 else ""
    finding = f"An average element has an SNR of {round(total_db)} dB{together}."
    if total_db < QUICK_SNR_DB:
        if _settles_late(figures):
            return _hidden_by_settling("signal")
        quieter = _QUIETER_VNA if measures_phase else _QUIETER_SPECTRUM
        how = _STEADY_THE_PHASE if figures.noise_is_phase else _RAISE_THE_SNR.format(quieter)
        mend = f"Gain {math.ceil(QUICK_SNR_DB - total_db)} dB for a quick diagnosis. {how}"
        return Step(
            "signal", FAILED if total_db < LEAST_SNR_DB else WARNING, finding, mend, numbers
        )
    if faint := [str(index + 1) for index in np.flatnonzero(snr < FAINT_ANTENNA * snr.max())]:
        finding += f" Next to nothing comes through antenna {' or '.join(faint)}."
        return Step("signal", WARNING, finding, "Check that antenna's cable and aim.", numbers)
    return Step("signal", OK, finding, figures=numbers)


def clipping(figures: Figures, headroom_db: float | None) -> Step:
    if headroom_db is None:
        finding = "This receiver reports no headroom. An overload shows only if it reports one."
        return Step("clipping", Status.SKIPPED, finding)
    needed_db = max(decibels(figures.co_phased_gain), 0)
    numbers = {"headroom_db": round(headroom_db, 1), "needed_db": round(needed_db, 1)}
    mend = "Lower the transmit level, or attenuate the input. On a radio, raise `headroom`."
    if headroom_db <= 0:
        return Step("clipping", FAILED, "The receiver clipped.", mend, numbers)
    need = f"; the loudest pattern may need {needed_db:.0f} dB" if figures.element_snr.any() else ""
    finding = f"{headroom_db:.0f} dB of headroom{need}."
    if headroom_db < needed_db:
        return Step("clipping", WARNING, finding, mend, numbers)
    return Step("clipping", OK, finding, figures=numbers)


def settling(
    figures: Figures, given: float, settling_time: float, lasting: float, slot_seconds: float
) -> Step:
    """`settling_time` is the wait that was found, and `lasting` the lag that no wait removed."""
    lag, wait = float(figures.lag.max()), f"{settling_time * 1e3:g} ms"
    status, numbers = _grade(lag, LAG_LIMITS), {"lag": round(lag, 4), "seconds": settling_time}
    if lasting and status != OK:
        return Step("settling", status, lagging(lasting), figures=numbers)
    if status == OK and settling_time > given:
        finding = f"The panel needs a wait of {wait}, which each run has to find out again."
        mend = f"Set `settling_time: {wait}` in the bench file."
        return Step(
            "settling", WARNING, finding, mend, numbers | {"suggested_seconds": settling_time}
        )
    if status == OK:
        finding = f"A wait of {wait} is long enough: a later reading is no different."
        return Step("settling", OK, finding, figures=numbers)
    unsettled_slots = np.flatnonzero(figures.lag >= LAG_LIMITS[0])[-1] + 1
    better_ms = math.ceil(SETTLING_MARGIN * (settling_time + unsettled_slots * slot_seconds) * 1e3)
    return Step(
        "settling",
        status,
        f"After a wait of {wait}, {min(lag, 1):.0%} of the last pattern is still in the reading.",
        f"Set `settling_time: {better_ms} ms` in the bench file, and run doctor again.",
        numbers | {"suggested_seconds": better_ms / 1e3},
    )


def drift(figures: Figures, panel: Panel) -> Step:
    if _settles_late(figures):
        return _hidden_by_settling("drift")
    over_scan = figures.drift * SCAN_SLOTS * panel.size
    numbers, status = {"over_a_scan": round(over_scan, 4)}, _grade(over_scan, DRIFT_LIMITS)
    if not over_scan:
        return Step("drift", OK, "None shows above the noise.", figures=numbers)
    mend = "Let the instruments warm up, and keep the cables and the mount from moving."
    finding = f"The reading would change by {percent(over_scan)} during a scan."
    return Step("drift", status, finding, None if status == OK else mend, numbers)


def calibration(found: Calibration | None, explained: float | None, checked: bool) -> Step:
    """`explained` is None if the panel was not heard well; `checked`, if it was measured."""
    if found is None:
        finding = "None. `otadiag calibrate` makes diagnoses quicker, and lets them test phase."
        return Step("calibration", OK, finding, figures={"source": None})
    origin = {
        "measured": f"Measured on {found.created.astimezone():%Y-%m-%d}",
        "channels": "From given channels",
        "geometry": "From antenna positions",
    }[found.source]
    numbers = {
        "source": found.source,
        "explained": None if explained is None else round(explained, 3),
    }
    if not checked:
        finding = f"{origin}. It can't be checked until the bench works."
        return Step("calibration", Status.SKIPPED, finding, figures=numbers)
    if explained is None:
        return Step("calibration", OK, f"{origin}, and accepted.", figures=numbers)
    finding = f"{origin}, and accepted. It predicts {explained:.0%} of what is measured."
    if explained < LEAST_EXPLAINED:
        mend = (
            "Unless this unit is mostly dead, the antennas have moved or the element order is "
            "wrong. Run `otadiag wiring` if the panel is new, and calibrate again."
        )
        return Step("calibration", WARNING, finding, mend, numbers)
    return Step("calibration", OK, finding, figures=numbers)


def usual_slots(panel: Panel, calibrated: bool, measures_phase: bool) -> float:
    """For a healthy unit, at a high SNR and the default risk."""
    sections = sections_of(panel)
    sizes = np.array([len(section) for section in sections])
    slots = FIXED_SLOTS + SLOTS_A_SIDE * sizes**0.5 + (0 if calibrated else LEARNING_SLOTS * sizes)
    slowing = max(len(sections[0].die) / QUICK_STATES, 1) * (1 if measures_phase else POWER_SLOWING)
    return float(slots.sum() * slowing)


def time_needed(figures: Figures, slot_seconds: float, usual: float) -> Step:
    slots = math.ceil(usual * (1 + HALF_SPEED_SNR / figures.element_snr.sum()))
    seconds = slots * slot_seconds
    finding = (
        f"A slot takes {slot_seconds * 1e3:.2f} ms, so a diagnosis takes about "
        f"{duration(max(seconds, SHORTEST_SHOWN))} ({counted(slots, 'slot')}). Faults add to that."
    )
    numbers = {
        "slot_seconds": round(slot_seconds, 6),
        "slots": slots,
        "seconds": round(seconds, 3),
    }
    return Step("time", OK, finding, figures=numbers)


def _settles_late(figures: Figures) -> bool:
    """Even the repeats that are taken for settled are not."""
    return bool(figures.lag[1:].max() >= LAG_LIMITS[0])


def _hidden_by_settling(name: str) -> Step:
    return Step(name, Status.SKIPPED, "It can't be measured until the settling time is fixed.")


def _grade(value: float, limits: tuple[float, float]) -> Status:
    return FAILED if value >= limits[1] else WARNING if value >= limits[0] else OK
