"""Testing one unit again and again, with RF off between the tests."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from math import inf
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from otadiag import api
from otadiag.characterise.beams import reference_patterns
from otadiag.characterise.endurance import Endurance, Soak, names_needed, response_power
from otadiag.errors import UsageError, explain, warn
from otadiag.events import Ended, Event, Listener, Retry, Run, Started
from otadiag.model.arrays import is_between
from otadiag.model.calibration import Calibration
from otadiag.model.devices import Bench
from otadiag.model.limits import Limits
from otadiag.model.plan import Plan, Request
from otadiag.model.result import Verdict
from otadiag.report.soak import HEADINGS, render_soak, soak_csv
from otadiag.session.orchestrator import Orchestrator
from otadiag.session.signals import deferred_stop
from otadiag.session.starting import check_numbers, start_of
from otadiag.storage.files import AnyPath
from otadiag.storage.outputs import (
    HTML_REPORT,
    RECORD,
    Kind,
    begins_with,
    check_output,
    save_output,
)

SEEDS_A_SOAK = 10**6
RECORD_NAME = "records/test-{:04}-{}.jsonl"
BEAT = 0.1  # seconds, after which a pause looks for a stop
SAVING = 0.05  # of the time, at most, goes into the page and the table
TABLE = Kind("a soak's table", begins_with(HEADINGS.encode()), keeps_earlier=False)


def soak(
    bench: Bench,
    calibration: Calibration | None = None,
    *,
    times: int | None = None,
    duration: float | None = None,
    pause: float = 0.0,
    out: AnyPath | None = None,
    on_test: Callable[[Soak], object] | None = None,
    seed: int = 0,
    dut: str | None = None,
    max_slots: int | None = None,
    on_event: Listener | None = None,
    limits: Limits | None = None,
    meta: Mapping[str, str] | None = None,
    risk: float | None = None,
) -> Soak:
    """Test the mounted unit so many `times`, or for a `duration`, whichever ends first.

    RF is off for a `pause` between the tests. Both are in seconds. `out` names a folder for the
    records, a table and a page, which are kept however the soak ends. `on_test` is given the soak
    so far after each test. The other options and the errors are those of `diagnose`.
    """
    soaking = Soaking(times, duration, pause, out)
    options = {"dut": dut, "max_slots": max_slots, "limits": limits, "meta": meta, "risk": risk}
    soaking.run(bench, seed, on_test, on_event, calibration=calibration, **options)
    return soaking.endurance.soak


class _KeptOn:
    """The transmitter as a diagnosis sees it. The test around the diagnosis switches it."""

    def __init__(self, transmitter: object) -> None:
        self._transmitter = transmitter

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transmitter, name)

    def rf_on(self) -> None: ...

    def rf_off(self) -> None: ...


class Soaking:
    def __init__(
        self, times: int | None, duration: float | None, pause: float, out: AnyPath | None
    ) -> None:
        if times is None and duration is None:
            raise UsageError("Say how long to soak: give a number of times, a duration, or both.")
        if times is not None and not (isinstance(times, Integral) and int(times) > 0):
            raise UsageError(f"times is {times!r:.60}; give a whole number from 1 up.")
        for name, value in (("duration", duration), ("pause", pause)):
            if not is_between(value, 0, inf) and (name, value) != ("duration", None):
                raise UsageError(f"The {name} is {value!r:.60}; give seconds, from 0 up.")
        self._times, self._pause = times or inf, pause
        self._duration = inf if duration is None else duration
        self.endurance, self.out = Endurance(), None if out is None else Path(out)
        self._started: Started | None = None
        self._is_over = False
        self._began = self._next_save = time.monotonic()
        if self.out:
            for earlier in ("soak.csv", RECORD_NAME.format(1, 1)):
                check_output(self.out / earlier, RECORD)
            check_output(self.out / "soak.html", HTML_REPORT)

    def run(
        self,
        bench: Bench,
        seed: int,
        on_test: Callable[[Soak], object] | None,
        on_event: Listener | None,
        **options: Any,
    ) -> None:
        """`options` go to each diagnosis."""
        check_numbers(seed, 1)
        start_of("soak", bench, seed, None, options["max_slots"], options["meta"])
        self._seed, self._began = seed, time.monotonic()
        end = self._began + self._duration
        try:
            with deferred_stop() as stop_if_asked:
                while True:
                    self._test(bench, on_event, options)
                    if time.monotonic() >= self._next_save:
                        self._try_to_save()
                    if on_test:
                        on_test(self.endurance.soak)
                    if len(self.endurance.tests) >= self._times or time.monotonic() >= end:
                        break
                    resume = min(time.monotonic() + self._pause, end)
                    while (left := resume - time.monotonic()) > 0:
                        stop_if_asked()
                        time.sleep(min(left, BEAT))
        except BaseException as failure:
            self._try_to_save(failure)
            raise
        self._is_over = True
        self._try_to_save()

    def as_run(self, failure: BaseException | None = None) -> Run | None:
        """The whole soak, if a test has ended. Until its end, it can fail but not pass."""
        if self._started is None or not self.endurance.tests:
            return None
        result, seconds = self.endurance.soak.result, time.monotonic() - self._began
        if result.accepted and (failure or not self._is_over):
            reason = f"{result.reason} The soak has not reached its end."
            result = replace(result, verdict=Verdict.INCONCLUSIVE, reason=reason)
        code, error = explain(failure) if failure else (result.exit_code, None)
        ended = Ended(
            exit_code=code, slots=result.slots, seconds=seconds, result=result, error=error
        )
        return Run(self._started, (), (), ended)

    def _test(self, bench: Bench, on_event: Listener | None, options: Mapping[str, Any]) -> None:
        endurance, began, retries = self.endurance, datetime.now(UTC), list[Retry]()
        kept_on = replace(bench, transmitter=bench.transmitter and _KeptOn(bench.transmitter))
        orchestrator, records = Orchestrator(bench), list[Path]()

        def listen(event: Event) -> None:
            if isinstance(event, Started):
                self._started = self._started or replace(event, seed=self._seed)
            elif isinstance(event, Retry):
                retries.append(event)
            elif isinstance(event, Ended) and event.result:  # a stop may come before it is returned
                endurance.add(event.result)
                orchestrator.wait = event.settling_time or 0.0
            if on_event:
                on_event(event)

        def plan() -> Plan[float | None]:
            """The diagnoses run inside it, so that they share one spell of RF."""
            for repeat in range(1, 2 * names_needed(endurance.diagnoses + 1) + 1):
                name = RECORD_NAME.format(len(endurance.tests) + 1, repeat)
                if record := self.out and self.out / name:
                    records.append(record)
                seed = self._seed * SEEDS_A_SOAK + endurance.diagnoses
                api.diagnose(kept_on, seed=seed, record=record, on_event=listen, **options)
                if not endurance.is_in_doubt:
                    break
            if not self._started or not self._started.gain_holds:
                return None
            readings = []
            for pattern in reference_patterns(bench.panel) * bench.panel.populated:
                readings.append((yield Request(pattern, "drift")))
            return response_power(np.array(readings), self._started.channels.measures_phase)

        power = None
        try:
            power = orchestrator.run(plan())
        finally:
            endurance.end_test(began, tuple(records), len(retries), power)

    def _try_to_save(self, failure: BaseException | None = None) -> None:
        """A table that is open in a spreadsheet must not end the soak. The records have it all."""
        if not self.out or not (run := self.as_run(failure)):
            return
        began, so_far = time.monotonic(), self.endurance.soak
        for name, kind, text in (
            ("soak.csv", TABLE, soak_csv(so_far)),
            ("soak.html", HTML_REPORT, render_soak(run, so_far)),
        ):
            try:
                save_output(self.out / name, kind, text.encode())
            except UsageError as error:
                warn(str(error))
        self._next_save = began + (time.monotonic() - began) / SAVING
