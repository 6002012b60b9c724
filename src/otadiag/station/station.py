"""The bench, for one unit or for many. The terminal and the page are views of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from otadiag import api
from otadiag.config.calibration_section import CalibrationSource
from otadiag.config.devices import FLAGS
from otadiag.errors import BenchError, OtadiagError, add_second_failure
from otadiag.events import Listener
from otadiag.model.calibration import Calibration
from otadiag.model.devices import Bench, Receiver, Transmitter
from otadiag.model.panel import Element
from otadiag.model.result import Result
from otadiag.session.cancelling import cancelled_by
from otadiag.session.signals import deferred_stop
from otadiag.station.doctor.checkup import Checkup, Step
from otadiag.station.doctor.examine import examine
from otadiag.station.locating import light_up
from otadiag.station.procedure import Procedure
from otadiag.station.setup import Setup


def simulated_unit_number(serial: str) -> int:
    """Which simulated unit a batch mounts for a serial number."""
    return int.from_bytes(sha256(serial.encode(errors="surrogatepass")).digest()[:8])


class Station:
    """Each run opens and closes the whole bench, unless the station is held. It is then locked
    between runs, with its instruments open and the board closed.

    One thread uses it. Any other may `cancel`.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._held = False
        self._receiver: Receiver | None = None
        self._transmitter: Transmitter | None = None
        self._lock, self._links = ExitStack(), ExitStack()
        self._cancel = threading.Event()

    @property
    def simulated(self) -> bool:
        """Also if the receiver is an emulator."""
        return self.setup.simulated or bool(getattr(self._receiver, "simulated", False))

    def hold(self) -> None:
        if self.setup.simulated:
            return
        if not self._held:
            self.setup.require_devices(*FLAGS)
            self._lock.enter_context(self.setup.lock())
            self._held = True
        self._open_instruments()

    def close(self) -> None:
        self._held = False
        with self._lock:
            self._close_instruments()

    def cancel(self) -> None:
        """Runs end after the exchange under way, with RF off, until `resume`."""
        self._cancel.set()

    def resume(self) -> None:
        self._cancel.clear()

    def diagnose(
        self,
        procedure: Procedure,
        dut: str | None,
        record: Path | None,
        on_event: Listener,
        *,
        unit: int | None = None,
        vet: Callable[[Bench], object] = lambda bench: None,
    ) -> Result:
        """`unit` chooses a simulated one. `vet` sees the open bench before RF is on."""
        with cancelled_by(self._cancel), self._mounted(unit) as bench:
            vet(bench)
            return api.diagnose(
                bench,
                procedure.calibration,
                method=procedure.method,
                seed=procedure.seed,
                dut=dut,
                max_slots=procedure.max_slots,
                record=record,
                on_event=on_event,
                limits=self.setup.limits,
                risk=procedure.risk,
                meta=procedure.meta,
            )

    def calibrate(
        self, procedure: Procedure, dut: str | None, record: Path | None, on_event: Listener
    ) -> Calibration:
        seed, meta = procedure.seed, procedure.meta
        with cancelled_by(self._cancel), self._mounted(None, known_good=True) as bench:
            return api.calibrate(
                bench, seed=seed, dut=dut, record=record, on_event=on_event, meta=meta
            )

    def check(self, procedure: Procedure, on_step: Callable[[Step], object]) -> Checkup:
        """The doctor opens each device itself, so the station lets go of them meanwhile."""
        in_use, was_held = CalibrationSource(lambda: procedure.calibration), self._held
        self.close()
        try:
            with cancelled_by(self._cancel):
                return examine(replace(self.setup, calibration_source=in_use), on_step)
        finally:
            if was_held:
                with suppress(OtadiagError):  # the checkup says why, and the next test tries again
                    self.hold()

    def blink(self, elements: list[Element], carry_on: Callable[[], bool]) -> None:
        """While `carry_on()`, which waits one beat, is true. RF stays off."""
        setup = self.setup
        with ExitStack() as opened:
            if not self._held:
                opened.enter_context(setup.lock())
            surface = opened.enter_context(setup.open_surface())
            lit = setup.panel.mask(elements)
            light_up(setup.panel, surface, lit, blink=True, carry_on=carry_on)

    @contextmanager
    def _mounted(self, unit: int | None, known_good: bool = False) -> Iterator[Bench]:
        """Swapping units unplugs the board, so it opens afresh."""
        setup = self.setup
        if unit is not None:
            simulated = setup.simulated_unit(unit)
            yield setup.bench(simulated, simulated)
            return
        if not self._held:
            with setup.open(known_good=known_good) as bench:
                yield bench
            return
        receiver = self._open_instruments()
        with setup.open_surface() as surface:
            try:
                yield setup.bench(surface, receiver, self._transmitter)
            except BenchError as failure:
                # An instrument may be the cause, so the next unit gets new connections.
                try:
                    self._close_instruments()
                except BenchError as second_failure:
                    add_second_failure(failure, second_failure)
                raise

    def _open_instruments(self) -> Receiver:
        if self._receiver is None:
            with ExitStack() as links:
                self._transmitter = links.enter_context(self.setup.open_transmitter())
                self._receiver = links.enter_context(self.setup.open_receiver())
                self._links = links.pop_all()
        return self._receiver

    def _close_instruments(self) -> None:
        self._receiver = self._transmitter = None
        self._links.close()


@contextmanager
def open_station(setup: Setup) -> Iterator[Station]:
    """A held station. A stop signal waits while the instruments open or close."""
    station = Station(setup)
    try:
        with deferred_stop():
            station.hold()
        yield station
    finally:
        with deferred_stop():
            station.close()
