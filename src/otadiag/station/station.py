"""The bench between units: locked, with its instruments open and the board closed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256

from otadiag.config.devices import FLAGS
from otadiag.errors import BenchError, add_second_failure
from otadiag.model.devices import Bench, Receiver, Transmitter
from otadiag.session.signals import deferred_stop
from otadiag.station.setup import Setup


class Station:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._receiver: Receiver | None = None
        self._transmitter: Transmitter | None = None
        self._lock, self._links = ExitStack(), ExitStack()

    @property
    def simulated(self) -> bool:
        """Also if the receiver is an emulator."""
        return self._setup.simulated or bool(getattr(self._receiver, "simulated", False))

    def open(self) -> None:
        setup = self._setup
        if setup.simulated:
            return
        setup.require_devices(*FLAGS)
        self._lock.enter_context(setup.lock())
        self._open_instruments()

    def close(self) -> None:
        with self._lock:
            self._close_instruments()

    @contextmanager
    def mounted(self, serial: str) -> Iterator[Bench]:
        """The bench with this unit on it. Swapping units unplugs the board, so it opens afresh."""
        setup = self._setup
        if setup.simulated:
            digest = sha256(serial.encode(errors="surrogatepass")).digest()
            unit = setup.simulated_unit(int.from_bytes(digest[:8]))
            yield setup.bench(unit, unit)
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
                self._transmitter = links.enter_context(self._setup.open_transmitter())
                self._receiver = links.enter_context(self._setup.open_receiver())
                self._links = links.pop_all()
        return self._receiver

    def _close_instruments(self) -> None:
        self._receiver = self._transmitter = None
        self._links.close()


@contextmanager
def open_station(setup: Setup) -> Iterator[Station]:
    """A stop signal waits while the instruments open or close."""
    station = Station(setup)
    try:
        with deferred_stop():
            station.open()
        yield station
    finally:
        with deferred_stop():
            station.close()
