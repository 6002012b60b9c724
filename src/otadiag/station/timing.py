"""Measuring how fast the mounted panel switches, and how fast its link is."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from otadiag.characterise.step_response import Edge, Timing
from otadiag.errors import BenchError
from otadiag.events import Listener
from otadiag.model.arrays import TINY, Complex, Pattern, power
from otadiag.model.cause import Cause, lagging
from otadiag.model.devices import Bench
from otadiag.model.plan import Plan, Request
from otadiag.session.conduct import conduct
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.settling import find_wait
from otadiag.session.starting import start_of
from otadiag.station.one_sided import surface_alone
from otadiag.storage.files import AnyPath

PHASE = "timing"
TRIED, DELAYS, TIMED = 8, 32, 16  # patterns, readings of each edge, and patterns for a rate
SHORTEST_SPAN, SPAN_OVER_DELAY = 0.005, 100  # seconds, and a ratio
LEAST_CONTRAST = 15.0  # the change over the noise


def timing(
    bench: Bench,
    *,
    seed: int = 0,
    record: AnyPath | None = None,
    on_event: Listener | None = None,
    meta: Mapping[str, str] | None = None,
) -> Timing:
    """Measure the panel's rise and fall time, and the rate of patterns that its link allows.

    Raises `BenchError` if the bench fails, or is too noisy to show an edge.
    """
    started = replace(start_of(PHASE, bench, seed, None, None, meta), max_slots=None)
    panel, rng = bench.panel, np.random.default_rng(seed)
    patterns = panel.widest_pair.pattern(rng.random((TIMED, *panel.shape)) < 0.5) * panel.populated

    def rate(orchestrator: Orchestrator) -> Plan[float]:
        began, orchestrator.wait = time.perf_counter(), 0
        for pattern in patterns:
            yield Request(pattern, PHASE)
        return len(patterns) / (time.perf_counter() - began)

    def plan(orchestrator: Orchestrator) -> Plan[tuple[Edge, Edge, float, float]]:
        orchestrator.wait = 0
        yield from find_wait(orchestrator)
        if orchestrator.lag:
            raise BenchError(f"Can't time the panel. {lagging(orchestrator.lag)}")
        wait, slot_rate = orchestrator.wait, (yield from rate(orchestrator))
        span = max(wait or bench.settling_time, SHORTEST_SPAN)
        return *(yield from _edges(orchestrator, patterns[:TRIED], span)), wait, slot_rate

    def work(orchestrator: Orchestrator) -> Timing:
        rise, fall, wait, slot_rate = orchestrator.run(plan(orchestrator))
        link = Orchestrator(surface_alone(panel, bench.surface))
        rates = {"pattern_rate": link.run(rate(link)), "slot_rate": slot_rate}
        orchestrator.wait = wait
        return Timing(rise=rise, fall=fall, settling_time=wait, **rates)

    return conduct(bench, started, work, record, on_event)


def _edges(orchestrator: Orchestrator, tried: Pattern, span: float) -> Plan[tuple[Edge, Edge]]:
    """Each change is read once, a little later each time, so that a slow link blurs nothing."""
    panel = orchestrator.bench.panel
    low = panel.widest_pair.pattern(np.zeros(panel.shape, bool)) * panel.populated

    def read(pattern: Pattern, pause: float) -> Plan[Complex]:
        reading = (yield Request(pattern, PHASE, pause=pause)).ravel()
        return reading if np.iscomplexobj(reading) else np.sqrt(abs(reading)) + 0j

    highs = []
    for pattern in tried:
        highs.append((yield from read(pattern, span)))
    ends = [(yield from read(low, span))]
    high = tried[power(np.array(highs) - ends[0]).sum(axis=1).argmax()]
    times, early = [], []
    for delay in np.r_[0, np.geomspace(span / SPAN_OVER_DELAY, span, DELAYS - 1)]:
        for pattern in (high, low):
            early.append((yield from read(pattern, delay)))
            times.append(orchestrator.age)
            ends.append((yield from read(pattern, span)))
    steps = np.diff(ends, axis=0)
    noise = np.median(power(np.array(ends[2:]) - ends[:-2]).sum(axis=1))
    if not np.median(power(steps).sum(axis=1)) > LEAST_CONTRAST**2 * noise / 2:
        raise BenchError(f"Can't time the panel. {Cause.NOISE.value}")
    shares = ((np.array(early) - ends[:-1]) * steps.conj()).real.sum(1) / (
        power(steps).sum(1) + TINY
    )
    rise, fall = (
        Edge(*np.array(sorted(zip(times[e::2], shares[e::2], strict=True))).T) for e in (0, 1)
    )
    return rise, fall
