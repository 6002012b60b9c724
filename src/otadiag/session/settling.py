"""Finding how long to wait after a pattern.

If a share q of the last reading is left in each, two readings of one pattern differ by q times the
difference of the two before them. A diagnosis opens with repeats, so a fast panel needs no slot
and no wait to show that it is fast.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log
from typing import TypeVar

import numpy as np

from otadiag.events import Slot
from otadiag.inference.opening import MARKERS
from otadiag.methods.planner import UNIFORM_REPEATS
from otadiag.model.arrays import TINY, Pattern, Reading, power
from otadiag.model.plan import Plan, Request
from otadiag.session.orchestrator import Orchestrator

PHASE = "settle"
OPENING = 2 * (UNIFORM_REPEATS + MARKERS)  # slots
PROBE = (0, 1, 1, 2, 2, 3, 3, 0, 0, 2, 1, 3)  # which random pattern is played in each slot
MOST_CHANNELS = 8
LEAST_LAG, CLEAR = 0.005, 5.0  # a share that matters, and its standard errors
HEARD, WELL_HEARD = 6.0, 30.0  # the power of a change of pattern, over that between repeats
TIME_CONSTANTS = 5.7  # that leave 0.3%
SLOW, GROWTH = 0.75, 12.0  # a share too near 1 to tell the time constant, and the next try then
FIRST_WAIT, LONGEST_IN_SILENCE, LONGEST_WAIT = 1e-3, 0.15, 60.0  # seconds

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Lag:
    share: float
    """0 unless it is clear."""
    contrast: float

    @classmethod
    def of(cls, patterns: Sequence[Pattern], readings: Sequence[Reading]) -> "Lag":
        values = np.reshape(readings, (len(readings), -1))
        values = values[:, :: 1 + values.shape[1] // (MOST_CHANNELS + 1)]
        # Jitter spares the amplitudes.
        values = np.c_[values, abs(values)] if np.iscomplexobj(values) else np.sqrt(abs(values))
        values = values / (abs(values).max() or 1)
        which = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
        slots = 1 + np.argsort(which[1:], kind="stable")
        first, again = (ends[np.diff(which[slots]) == 0] for ends in (slots[:-1], slots[1:]))
        change, before = values[again] - values[first], values[again - 1] - values[first - 1]
        lever = power(before).sum(axis=0) + TINY
        shares = (change * before.conj()).real.sum(axis=0) / lever
        errors = np.sqrt(power(change - shares * before).sum(axis=0) / (len(first) - 1) / lever)
        best = (shares / (errors + TINY)).argmax()
        steps = power(np.diff(values, axis=0)[np.diff(which) != 0])
        contrast = np.median(steps, axis=0) / (np.median(power(change), axis=0) + TINY)
        is_clear = shares[best] > max(CLEAR * errors[best], LEAST_LAG)
        return cls(float(min(shares[best], 0.99) * is_clear), float(contrast.max()))

    @property
    def is_settled(self) -> bool:
        return not self.share and self.contrast > HEARD


def once_settled(orchestrator: Orchestrator, plan: Plan[_Outcome]) -> Plan[_Outcome]:
    """For a plan that does not open with repeats."""
    yield from find_wait(orchestrator)
    return (yield from plan)


def restarted_if_slow(
    orchestrator: Orchestrator, start: Callable[[], Plan[_Outcome]]
) -> Plan[_Outcome]:
    """A plan that does. If its opening needed a longer wait, it starts again with that."""
    plan, patterns, readings = start(), list[Pattern](), list[Reading]()
    try:
        request = next(plan)
        while True:
            reading = yield request
            if len(patterns) < OPENING:
                patterns.append(request.pattern)
                readings.append(reading)
                is_doubtful = len(patterns) == OPENING and not Lag.of(patterns, readings).is_settled
                if is_doubtful and (yield from find_wait(orchestrator)):
                    request = next(plan := start())
                    continue
            request = plan.send(reading)
    except StopIteration as finished:
        outcome: _Outcome = finished.value
        return outcome


def settled_slots(slots: Sequence[Slot]) -> Sequence[Slot]:
    """Those of a record that its last start was sent."""
    if len(slots) <= OPENING or slots[OPENING].phase != PHASE:
        return slots
    first, rest = slots[:OPENING], [slot for slot in slots[OPENING:] if slot.phase != PHASE]
    same = [np.array_equal(a.pattern, b.pattern) for a, b in zip(first, rest, strict=False)]
    return rest if sum(same) == OPENING else [*first, *rest]


def find_wait(orchestrator: Orchestrator) -> Plan[bool]:
    """Whether a longer one was needed, and is now in force. If none helps, the given one stays."""
    given, rates = orchestrator.wait, dict[float, float]()
    first = lag = yield from _probe(orchestrator)
    while not lag.is_settled or (rates and not first.share and lag.contrast < WELL_HEARD):
        seconds, rate = orchestrator.wait + orchestrator.reading_time, -log(lag.share or 1)
        # A receiver that averages over readings lags alike after any wait.
        is_stalled = any(
            rate < 1.5 * earlier and seconds > at * (2 if earlier > -log(SLOW) else GROWTH**2 / 2)
            for at, earlier in rates.items()
        )
        rates[seconds] = rate
        if 0 < lag.share < SLOW:
            wait = max(TIME_CONSTANTS * seconds / rate, 1.2 * orchestrator.wait)
        else:
            wait = GROWTH * max(orchestrator.wait, FIRST_WAIT)
        if (lag.share and is_stalled) or wait > (LONGEST_WAIT if lag.share else LONGEST_IN_SILENCE):
            orchestrator.wait, orchestrator.lag = given, first.share
            return False
        orchestrator.wait = float(f"{wait:.2g}")
        lag = yield from _probe(orchestrator)
    return bool(rates)


def _probe(orchestrator: Orchestrator) -> Plan[Lag]:
    panel, rng, readings = orchestrator.bench.panel, np.random.default_rng(0), []
    is_high = (rng.random((max(PROBE) + 1, *panel.shape)) < 0.5)[[*PROBE]]
    for pattern in (patterns := panel.widest_pair.pattern(is_high) * panel.populated):
        readings.append((yield Request(pattern, PHASE)))
    return Lag.of([*patterns], readings)


def wait_notes(given: float, wait: float) -> tuple[str, ...]:
    if wait <= given:
        return ()
    slow = f"`settling_time: {given * 1e3:g} ms` is too short" if given else "The panel is slow"
    return (
        f"{slow}, so the run waited {wait * 1e3:g} ms after each pattern. With `settling_time: "
        f"{wait * 1e3:g} ms` in the bench file, it need not find that out again.",
    )
