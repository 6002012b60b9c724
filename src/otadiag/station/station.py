"""The bench between units: locked, with its receiver open and the board closed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256

from otadiag.errors import BenchError
from otadiag.model.devices import Bench, Receiver
from otadiag.session.signals import deferred_stop
from otadiag.station.setup import Setup


class Station:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._receiver: Receiver | None = None
        self._lock, self._receiver_link = ExitStack(), ExitStack()

    @property
    def simulated(self) -> bool:
        """Also if the receiver is an emulator."""
        return self._setup.simulated or bool(getattr(self._receiver, "simulated", False))

    def open(self) -> None:
        setup = self._setup
        if setup.simulated:
            return
        setup.require_devices("surface", "receiver")
        self._lock.enter_context(setup.lock())
        self._open_receiver()

    def close(self) -> None:
        with self._lock:
            self._close_receiver()

    @contextmanager
    def mounted(self, serial: str) -> Iterator[Bench]:
        """The bench with this unit on it. Swapping units unplugs the board, so it opens afresh."""
        setup = self._setup
        if setup.simulated:
            digest = sha256(serial.encode(errors="surrogatepass")).digest()
            unit = setup.simulated_unit(int.from_bytes(digest[:8]))
            yield setup.bench(unit, unit)
            return
        receiver = self._open_receiver()
        with setup.open_surface() as surface:
            try:
                yield setup.bench(surface, receiver)
            except BenchError:
                # The receiver may be the culprit, so the next unit gets a new connection.
                with suppress(BenchError):
                    self._close_receiver()
                raise

    def _open_receiver(self) -> Receiver:
        if self._receiver is None:
            self._receiver = self._receiver_link.enter_context(self._setup.open_receiver())
        return self._receiver

    def _close_receiver(self) -> None:
        self._receiver = None
        self._receiver_link.close()


@contextmanager
def open_station(setup: Setup) -> Iterator[Station]:
    """A stop signal waits while the receiver opens or closes."""
    station = Station(setup)
    try:
        with deferred_stop():
            station.open()
        yield station
    finally:
        with deferred_stop():
            station.close()
