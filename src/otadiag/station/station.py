"""The bench, for one unit or for many. The terminal and the page are views of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from otadiag import api
from otadiag.config.calibration_section import CalibrationSource
from otadiag.config.devices import FLAGS
from otadiag.errors import (
    RF_WARNING,
    BenchError,
    OtadiagError,
    RfMayBeOn,
    add_second_failure,
    explain,
)
from otadiag.events import Listener
from otadiag.model.calibration import Calibration
from otadiag.model.devices import Bench, Receiver, Surface, Transmitter
from otadiag.model.panel import Element
from otadiag.model.result import Result
from otadiag.session.cancelling import cancelled_by
from otadiag.session.signals import deferred_stop
from otadiag.station.doctor.checkup import Checkup, Step
from otadiag.station.doctor.examine import examine
from otadiag.station.locating import light_up
from otadiag.station.procedure import Procedure
from otadiag.station.setup import Setup
from otadiag.station.transmitters import as_one_transmitter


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
        self.simulated = setup.simulated
        """Also once the receiver has shown itself to be an emulator."""
        self.rf_in_doubt = False
        """From a failure to switch RF off, until an attempt succeeds."""
        self._held = False
        self._receiver: Receiver | None = None
        self._transmitter: Transmitter | None = None
        self._senders: list[Callable[[], AbstractContextManager[Any]]] = []
        self._lock, self._links = ExitStack(), ExitStack()
        self._cancel = threading.Event()

    @property
    def controls_rf(self) -> bool:
        """Not if the bench's transmitter is worked by hand."""
        return bool(self._senders)

    def hold(self) -> None:
        if self.setup.simulated:
            return
        self._take_lock()
        if self.rf_in_doubt:
            self.switch_off()
        self._open_instruments()

    def switch_off(self) -> None:
        """Switch a held station's RF off, over new connections if the old ones fail."""
        with suppress(Exception):
            if self._receiver is not None:
                if sender := as_one_transmitter(self._receiver, self._transmitter):
                    sender.rf_off()
                self.rf_in_doubt = False
                return
        with suppress(Exception):
            self._close_instruments()
        causes = []
        for open_sender in self._senders:  # each alone, as one that is lost must not block another
            try:
                self._take_lock()
                with open_sender() as sender:
                    sender.rf_off()
            except Exception as error:
                causes.append(str(error).removesuffix(RF_WARNING).strip())
        if causes:
            raise (RfMayBeOn if self.rf_in_doubt else BenchError)(" ".join(causes))
        self.rf_in_doubt = False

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
        with self._running(), self._mounted(unit) as bench:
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
        self,
        procedure: Procedure,
        dut: str | None,
        record: Path | None,
        on_event: Listener,
        vet: Callable[[Bench], object] = lambda bench: None,
    ) -> Calibration:
        seed, meta = procedure.seed, procedure.meta
        with self._running(), self._mounted(None, known_good=True) as bench:
            vet(bench)
            return api.calibrate(
                bench, seed=seed, dut=dut, record=record, on_event=on_event, meta=meta
            )

    def check(self, procedure: Procedure, on_step: Callable[[Step], object]) -> Checkup:
        """The doctor opens each device itself, so the station lets go of them meanwhile."""
        in_use, was_held = CalibrationSource(lambda: procedure.calibration), self._held

        def heed(step: Step) -> None:
            self.rf_in_doubt |= RF_WARNING in step.finding
            on_step(step)

        try:
            self.close()
            with self._running():
                return examine(replace(self.setup, calibration_source=in_use), heed)
        finally:
            if was_held:
                with suppress(OtadiagError):  # the checkup says why, and the next test tries again
                    self.hold()

    def blink(
        self, elements: list[Element], carry_on: Callable[[], bool], vet: Callable[[Surface], None]
    ) -> None:
        """While `carry_on()`, which waits one beat, is true. RF stays off."""
        setup = self.setup
        with ExitStack() as opened:
            if not self._held:
                opened.enter_context(setup.lock())
            surface = opened.enter_context(setup.open_surface())
            vet(surface)
            lit = setup.panel.mask(elements)
            light_up(setup.panel, surface, lit, blink=True, carry_on=carry_on)

    @contextmanager
    def _running(self) -> Iterator[None]:
        with cancelled_by(self._cancel), self._heeding_rf():
            yield

    @contextmanager
    def _heeding_rf(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            self.rf_in_doubt |= RF_WARNING in explain(failure)[1]
            raise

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

    def _take_lock(self) -> None:
        if not self._held:
            self.setup.require_devices(*FLAGS)
            self._lock.enter_context(self.setup.lock())
            self._held = True

    def _open_instruments(self) -> Receiver:
        setup = self.setup
        if self._receiver is None:
            with self._heeding_rf(), ExitStack() as links:
                self._transmitter = links.enter_context(setup.open_transmitter())
                self._receiver = links.enter_context(setup.open_receiver())
                self._links = links.pop_all()
            self.simulated |= bool(getattr(self._receiver, "simulated", False))
            opened = {
                setup.open_transmitter: self._transmitter,
                setup.open_receiver: self._receiver,
            }
            self._senders = [opener for opener in opened if hasattr(opened[opener], "rf_off")]
        return self._receiver

    def _close_instruments(self) -> None:
        self._receiver = self._transmitter = None
        with self._heeding_rf():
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
        with deferred_stop(), closing(station):
            if station.rf_in_doubt:
                station.switch_off()
