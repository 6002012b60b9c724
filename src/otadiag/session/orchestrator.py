"""Apply a pattern, wait, read, record, and hand the reading to the method."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from otadiag.errors import BenchError, OtadiagError, RfMayBeOn, Stopped, TransientError, with_line
from otadiag.events import Listener, Retry, Slot
from otadiag.model.arrays import Pattern, Reading, frozen
from otadiag.model.channels import Channels
from otadiag.model.devices import Bench, Clock, identity_of
from otadiag.model.plan import Plan
from otadiag.session.cancelling import stop_if_cancelled
from otadiag.session.signals import deferred_stop

MAX_ATTEMPTS = 5  # at one slot
ATTEMPTS_ONCE_STOPPED = 2  # at switching RF off; closing the transmitter tries again
NO_DATA = 9.9e37  # what SCPI instruments give for a point that they lack
RANDOM_RANGING_PATTERNS = 4

_Outcome = TypeVar("_Outcome")


class OutOfSlots(Exception):
    """The budget ran out before the plan ended."""


class Orchestrator:
    """Drives one bench through one plan. `slots` counts every read, discarded ones too."""

    def __init__(
        self, bench: Bench, emit: Listener = lambda event: None, max_slots: int | None = None
    ) -> None:
        self.bench, self.emit, self.max_slots = bench, emit, max_slots
        self.slots = 0
        self.wait = float(bench.settling_time)
        self.lag = 0.0
        """The share of a reading that stays in the next, if no wait removes it."""
        self.clock: Clock = getattr(bench.surface, "simulated_clock", time)
        self.reading_time = self.age = 0.0
        """The seconds that the last reading took, and from its pattern to its middle."""
        self._applied = 0.0
        self._began = time.perf_counter()
        self._channels = Channels.of(bench.receiver)
        self._antennas: int | None = None
        self._busy_role, self._has_moved = "surface", False
        self._stop_if_asked: Callable[[], None] = lambda: None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def run(self, plan: Plan[_Outcome]) -> _Outcome:
        """RF is on while the plan runs, and off however it ends."""
        with deferred_stop() as self._stop_if_asked, self._transmitting(), closing(plan):
            self._range_gain()
            reading: Reading | None = None
            while True:
                try:
                    request = next(plan) if reading is None else plan.send(reading)
                except StopIteration as finished:
                    outcome: _Outcome = finished.value
                    return outcome
                request = replace(request, pattern=frozen(request.pattern))
                reading = self._with_retries(self._measure, request.pattern, request.pause)
                number, seconds = self.slots, self.seconds
                self.emit(Slot(number=number, seconds=seconds, reading=reading, **vars(request)))

    def move(self, move_to: Callable[..., object], *place: float) -> None:
        """Between runs, and with RF off, as a person may be doing it."""
        if self.bench.transmitter is not None and not self._has_moved:
            self._rf_off(self.bench.transmitter.rf_off)
        self._has_moved = True
        self._with_retries(self._call, "positioner", move_to, *place)

    @contextmanager
    def _transmitting(self) -> Iterator[None]:
        transmitter = self.bench.transmitter
        if transmitter is None:
            yield
            return
        try:
            self._with_retries(self._call, "transmitter", transmitter.rf_on)
            yield
        except BaseException as failure:
            stopped = isinstance(failure, KeyboardInterrupt)
            try:
                self._rf_off(transmitter.rf_off, ATTEMPTS_ONCE_STOPPED if stopped else MAX_ATTEMPTS)
            except RfMayBeOn as doubt:
                doubt.add_to(failure)
            raise
        self._rf_off(transmitter.rf_off)

    def _rf_off(self, rf_off: Callable[[], object], attempts: int = MAX_ATTEMPTS) -> None:
        # No events here, and a second Ctrl-C only repeats it: neither may leave RF on.
        try:
            for _ in range(attempts - 1):
                with suppress(TransientError, Stopped):
                    self._call("transmitter", rf_off)
                    return
            self._call("transmitter", rf_off)
        except RfMayBeOn:
            raise
        except KeyboardInterrupt as stop:
            RfMayBeOn.add_to(stop)
            raise
        except OtadiagError as error:
            raise RfMayBeOn(f"{str(error).rstrip('.')}.") from error

    def _range_gain(self) -> None:
        """Show the receiver both uniform patterns and some random ones: any may be the loudest."""
        range_gain = getattr(self.bench.receiver, "range_gain", None)
        if range_gain is None:
            return
        panel, rng = self.bench.panel, np.random.default_rng(0)

        def range_on(pattern: Pattern) -> None:
            self._apply(pattern)
            self._call("receiver", range_gain)

        for share_high in (0, 1, *[0.5] * RANDOM_RANGING_PATTERNS):
            pattern = panel.widest_pair.pattern(rng.random(panel.shape) < share_high)
            self._with_retries(range_on, pattern)

    def _with_retries(self, exchange: Callable[..., _Outcome], *arguments: object) -> _Outcome:
        for _ in range(MAX_ATTEMPTS):
            self._stop_if_asked()
            stop_if_cancelled()
            try:
                return exchange(*arguments)
            except TransientError as error:
                cause, role = error, self._busy_role
            self.emit(Retry(slots=self.slots, seconds=self.seconds, device=role, cause=str(cause)))
        raise BenchError(
            f"{self._name(role)} failed {MAX_ATTEMPTS} times running: {cause}"
        ) from cause

    def _apply(self, pattern: Pattern, pause: float = 0.0) -> None:
        self._call("surface", self.bench.surface.apply, pattern.astype(int))
        self._applied = self.clock.perf_counter()
        if self.wait + pause:
            self.clock.sleep(self.wait + pause)

    def _measure(self, pattern: Pattern, pause: float) -> Reading:
        if self.max_slots is not None and self.slots >= self.max_slots:
            raise OutOfSlots
        self._apply(pattern, pause)
        self.slots, began = self.slots + 1, self.clock.perf_counter()
        reading = self._checked(self._call("receiver", self.bench.receiver.read))
        self.reading_time = self.clock.perf_counter() - began
        self.age = began + self.reading_time / 2 - self._applied
        verify = getattr(self.bench.surface, "verify", None)
        if verify is not None:
            held = self._call("surface", verify)
            if held is not None and not held:
                raise TransientError("The pattern did not hold while it was being read.")
        if verify_output := getattr(self.bench.transmitter, "verify_output", None):
            self._call("transmitter", verify_output)
        return reading

    def _checked(self, values: object) -> Reading:
        reading = self._channels.reading(values)
        if not (abs(reading) < NO_DATA).all():
            raise TransientError("The reading is missing, or not a number.")
        self._antennas = self._antennas or reading.size
        if reading.size != self._antennas:
            raise TransientError(f"The reading has {reading.size} values, not {self._antennas}.")
        return frozen(reading)

    def _call(self, role: str, action: Callable[..., _Outcome], *arguments: object) -> _Outcome:
        """Whatever a device raises is the bench's failure, in that device's name."""
        self._busy_role = role
        try:
            return action(*arguments)
        except OtadiagError:
            raise
        except (Exception, SystemExit) as error:
            file = getattr(getattr(action, "__code__", None), "co_filename", None)
            raise BenchError(f"{self._name(role)} failed: {with_line(error, file)}") from error

    def _name(self, role: str) -> str:
        device = getattr(self.bench, role, None)
        return (
            f"The {role} ({identity_of(device)})" if hasattr(device, "identity") else f"The {role}"
        )
