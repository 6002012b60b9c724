"""Stepping a positioner through its angles, and reading every pattern at each stop."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from otadiag.characterise.cut import BEAM_SIGMAS, Cut
from otadiag.characterise.cuts import Cuts
from otadiag.errors import BenchError, UsageError
from otadiag.events import Run, Slot, Started
from otadiag.model.arrays import Pattern, Reading, Real, frozen
from otadiag.model.devices import Identity
from otadiag.model.plan import Plan, Request
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.settling import once_settled
from otadiag.station.beams import READS_A_BEAM

COMMAND = PHASE = "beam"
RECHECK = "recheck"
MOST_CHANGE_DB = 1.5  # between the two parts of a resumed sweep

Move = Callable[[float], object]


def sweep(
    orchestrator: Orchestrator,
    started: Started,
    patterns: Pattern,
    angles: Sequence[float],
    move_to: Move,
    earlier: Run | None,
) -> Cuts:
    """Each stop is a run of its own, so RF is off whenever anything moves."""
    stops: dict[float, Real] = {}
    for stop in whole_stops(earlier) if earlier else ():
        stops[stop[0].angle or 0.0] = _amplitudes(started, [slot.reading for slot in stop])
        for slot in stop:  # so that the new record holds the whole sweep
            orchestrator.slots += 1
            orchestrator.emit(replace(slot, number=orchestrator.slots, seconds=0.0))
    left = [angle for angle in angles if angle not in stops]
    earlier_slots = orchestrator.slots

    def read_at(angle: float, phase: str, stops_after: int) -> Real:
        orchestrator.move(move_to, angle)
        plan = _stop(patterns, angle, phase, stops_after)
        if orchestrator.slots == earlier_slots:
            plan = once_settled(orchestrator, plan)
        return _amplitudes(started, orchestrator.run(plan))

    if stops and left:
        strongest = max(stops, key=lambda angle: np.median(stops[angle], axis=1).max())
        _check_unchanged(stops, strongest, read_at(strongest, RECHECK, len(left)))
    for done, angle in enumerate(left, start=1):
        stops[angle] = read_at(angle, PHASE, len(left) - done)
    return _cuts(started, patterns, stops)


def recorded_cuts(run: Run) -> Cuts | None:
    """None if it was stopped before its first stop was whole."""
    stops, patterns = {}, []
    for stop in whole_stops(run):
        stops[stop[0].angle or 0.0] = _amplitudes(run.started, [slot.reading for slot in stop])
        patterns = [slot.pattern for slot in stop[: len(stop) // READS_A_BEAM]]
    return _cuts(run.started, np.array(patterns), stops) if stops else None


def whole_stops(run: Run) -> Iterable[list[Slot]]:
    """The first one is known to be whole only once a second has begun."""
    own = (slot for slot in run.slots if slot.phase == PHASE)
    stops = (list(slots) for _, slots in groupby(own, lambda slot: slot.angle))
    first = next(stops, [])
    for number, stop in enumerate(stops):
        if not number and len(first) % READS_A_BEAM == 0:
            yield first
        if len(stop) == len(first) and len(stop) % READS_A_BEAM == 0:
            yield stop


def frequency_of(started: Started) -> float | None:
    return started.channels.test_frequency(started.panel.frequency if started.panel else None)


def settings_of(instruments: Mapping[str, Identity]) -> dict[str, str]:
    settings = {f"{role}'s power": one.details.get("power") for role, one in instruments.items()}
    settings["receiver"] = instruments["receiver"].model if "receiver" in instruments else None
    return {name: value for name, value in settings.items() if value}


def check_same_receiver(earlier: Started, now: Started) -> None:
    if (earlier.channels, earlier.simulated) != (now.channels, now.simulated):
        raise UsageError(
            "The sweep was begun with another receiver, or over another band. Go on with that "
            "bench, or measure every angle again."
        )


def _stop(patterns: Pattern, angle: float, phase: str, stops_after: int) -> Plan[list[Reading]]:
    """A pattern's readings are kept apart, so that one burst of interference spoils only one."""
    readings, count = [], READS_A_BEAM * len(patterns)
    for slot in range(count):
        left = count * (stops_after + 1) - slot - 1
        request = Request(patterns[slot % len(patterns)], phase, slots_left=left, angle=angle)
        readings.append((yield request))
    return readings


def _amplitudes(started: Started, readings: Sequence[Reading]) -> Real:
    """[pattern, repeat], at the first antenna."""
    at = started.channels.test_point(frequency_of(started))
    values = np.array([reading.flat[at] for reading in readings]).reshape(READS_A_BEAM, -1).T
    if not started.channels.measures_phase and (values < 0).all():
        raise UsageError("The receiver's powers are negative. Return linear powers, not decibels.")
    amplitudes: Real = abs(values) if started.channels.measures_phase else values.clip(0) ** 0.5
    return amplitudes


def _check_unchanged(stops: dict[float, Real], angle: float, again: Real) -> None:
    before, now = (float(np.median(stop, axis=1).max()) for stop in (stops[angle], again))
    error = float(np.median(abs(np.diff(list(stops.values())))))
    low, high = sorted((before, now))
    if high > low * 10 ** (MOST_CHANGE_DB / 20) + BEAM_SIGMAS / 2 * error:
        raise BenchError(
            f"The level at {angle:g} degrees is no longer what it was, so the two parts of the "
            "sweep would not join. Restore the unit, the antennas and the transmit level, or "
            "measure every angle again."
        )


def _cuts(started: Started, patterns: Pattern, stops: dict[float, Real]) -> Cuts:
    angles, amplitudes = np.array(list(stops)), np.stack(list(stops.values()), axis=1)
    return Cuts(
        patterns=frozen(patterns),
        measured=tuple(Cut.of_repeats(angles, repeats) for repeats in amplitudes),
        frequency=frequency_of(started),
        settings=settings_of(started.instruments),
        dut=started.dut,
        simulated=started.simulated,
    )
