"""Closing the console window on Windows, which calls the handler on a thread of its own."""

import signal
import threading
from queue import SimpleQueue
from types import SimpleNamespace

import pytest

import otadiag
from otadiag.errors import Stopped
from otadiag.session import signals
from otadiag.session.signals import CTRL_CLOSE_EVENT, on_console_event
from tests.drivers.patience import AMPLE
from tests.session.test_orchestrator import Device

CTRL_C_EVENT, CTRL_BREAK_EVENT, CTRL_SHUTDOWN_EVENT = 0, 1, 6


class Window:
    """The handler's waits last until the test ends them."""

    def __init__(self, monkeypatch):
        self.waits, self._asleep, self._awake = [], SimpleQueue(), SimpleQueue()
        monkeypatch.setattr(signals, "time", SimpleNamespace(sleep=self._sleep))

    def close(self, event=CTRL_CLOSE_EVENT):
        self.handler = threading.Thread(target=on_console_event, args=[event], daemon=True)
        self.handler.start()
        self._asleep.get(timeout=AMPLE)

    def lose_patience(self):
        self._awake.put(None)
        self._asleep.get(timeout=AMPLE)

    def end(self):
        while self.handler.is_alive():
            self._awake.put(None)
            self.handler.join(0.01)

    def _sleep(self, seconds):
        self.waits.append(seconds)
        self._asleep.put(None)
        self._awake.get(timeout=AMPLE)


@pytest.fixture
def window(monkeypatch):
    yield (window := Window(monkeypatch))
    window.end()


@pytest.mark.parametrize("event", [CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT])
def test_the_slot_ends_and_rf_goes_off_before_the_handler_returns(window, event):
    script = {("apply", 1): lambda: window.close(event), ("off", 1): window.lose_patience}
    device, events = Device(script), []
    with pytest.raises(Stopped):
        otadiag.diagnose(device.bench(), on_event=events.append)
    assert device.calls == ["on", "apply", "read", "verify", "off"]
    assert (events[-1].exit_code, window.handler.is_alive(), sum(window.waits)) == (143, True, 5)


def test_an_exchange_that_would_outlast_the_process_is_abandoned(window):
    def stall():
        window.close()
        window.lose_patience()

    device = Device({("apply", 1): stall})
    with pytest.raises(Stopped):
        otadiag.diagnose(device.bench())
    assert device.calls == ["on", "apply", "off"]


def test_keys_are_left_to_python_and_so_is_a_window_that_closes_between_runs(request):
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGTERM, before))
    with signals.deferred_stop():
        assert not any(map(on_console_event, [CTRL_C_EVENT, CTRL_BREAK_EVENT]))
    assert not on_console_event(CTRL_CLOSE_EVENT)
