import signal

import numpy as np
import pytest

import otadiag
from otadiag.errors import RfMayBeOn, Stopped, explain
from otadiag.events import Ended, Retry, Slot, Started
from otadiag.model.plan import Request
from otadiag.model.presets import ideal_panel
from otadiag.session import orchestrator
from otadiag.session.orchestrator import MAX_ATTEMPTS, Orchestrator

PANEL = ideal_panel(2, 2)


class Device:
    """Logs its calls. `script` maps (call, how many of them so far) to what happens then."""

    identity = otadiag.Identity("Gadget", address="COM9")

    def __init__(self, script=None):
        self.calls, self.script = [], script or {}

    def bench(self, **options):
        return otadiag.Bench(PANEL, self, self, transmitter=self, **options)

    def happen(self, call, usual=None):
        self.calls.append(call)
        outcome = self.script.get((call, self.calls.count(call)), usual)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome() if callable(outcome) else outcome

    def apply(self, states):
        self.happen("apply")

    def read(self):
        return self.happen("read", [complex(self.calls.count("read") + 1)])

    def verify(self):
        return self.happen("verify")

    def rf_on(self):
        self.happen("on")

    def rf_off(self):
        self.happen("off")


def two_slots():
    request = Request(np.zeros((2, 2), int), "test")
    return [(yield request)[0], (yield request)[0]]


def test_a_slot_is_apply_settle_read_verify(monkeypatch):
    device = Device()
    monkeypatch.setattr(orchestrator.time, "sleep", device.calls.append)
    assert Orchestrator(device.bench(settling_time=0.25)).run(two_slots()) == [1, 2]
    assert device.calls == ["on", *2 * ["apply", 0.25, "read", "verify"], "off"]


@pytest.mark.parametrize(
    ("mishap", "blamed"),
    [
        ({("verify", 1): False}, "surface"),
        ({("verify", 1): otadiag.TransientError("restarted")}, "surface"),
        ({("read", 1): otadiag.TransientError("late")}, "receiver"),
        ({("read", 1): [np.nan]}, "receiver"),
        ({("read", 1): [9.91e37]}, "receiver"),
    ],
)
def test_a_spoiled_slot_is_repeated_whole_and_its_reading_dropped(mishap, blamed):
    device, events = Device(mishap), []
    driver = Orchestrator(device.bench(), events.append)
    assert driver.run(two_slots()) == [2, 3]
    assert (driver.slots, device.calls.count("apply")) == (3, 3)
    assert [type(event) for event in events] == [Retry, Slot, Slot]
    assert events[0].device == blamed


@pytest.mark.parametrize(
    "script",
    [
        {("apply", n): otadiag.TransientError("deaf") for n in range(1, MAX_ATTEMPTS + 1)},
        {("apply", 2): OSError("unplugged")},
    ],
)
def test_a_failure_names_the_device_and_ends_with_rf_off(script):
    device, events = Device(script), []
    with pytest.raises(otadiag.BenchError, match=r"surface \(Gadget at COM9\)"):
        otadiag.diagnose(device.bench(), on_event=events.append)
    assert device.calls[-1] == "off"
    assert (type(events[0]), type(events[-1])) == (Started, Ended)
    assert (events[-1].exit_code, events[-1].result) == (3, None)


@pytest.mark.parametrize("obstacle", [otadiag.TransientError("dropped"), Stopped()])
def test_rf_off_is_retried(obstacle):
    device = Device({("off", 1): obstacle})
    Orchestrator(device.bench()).run(two_slots())
    assert device.calls[-2:] == ["off", "off"]


def test_rf_that_may_be_left_on_is_reported_with_the_first_failure():
    device, events = Device({("read", 1): OSError("gone"), ("off", 1): OSError("gone too")}), []
    with pytest.raises(otadiag.BenchError, match="receiver"):
        otadiag.diagnose(device.bench(), on_event=events.append)
    assert events[-1].error.endswith("RF output may still be on.")


@pytest.mark.parametrize("failure", [OSError("gone"), RfMayBeOn("It is gone.")])
@pytest.mark.parametrize("first", [{}, {("read", 1): RfMayBeOn("It hangs.")}])
def test_a_failure_to_switch_off_has_its_own_type_and_warns_once(failure, first):
    with pytest.raises(RfMayBeOn) as raised:
        Orchestrator(Device({("off", 1): failure, **first}).bench()).run(two_slots())
    assert explain(raised.value)[1].count("may still be on") == 1


@pytest.mark.parametrize(
    "reading", ["loud", [], {}, np.zeros(65)], ids=["text", "none", "dict", "many"]
)
def test_a_receiver_that_returns_nonsense_is_told_so(reading):
    with pytest.raises(otadiag.UsageError, match="one complex value for each"):
        Orchestrator(Device({("read", 1): reading}).bench()).run(two_slots())


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stop_signal_lets_the_slot_finish(number, code):
    before = signal.signal(number, signal.default_int_handler)
    device, events = Device({("apply", 1): lambda: signal.raise_signal(number)}), []
    try:
        with pytest.raises(Stopped):
            otadiag.diagnose(device.bench(), on_event=events.append)
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)
    assert device.calls == ["on", "apply", "read", "verify", "off"]
    assert (events[-1].exit_code, events[-1].slots) == (code, 1)


def test_a_listener_that_raises_ends_the_run_with_rf_off():
    def give_up(event):
        if isinstance(event, Slot):
            raise RuntimeError("enough")

    device = Device()
    with pytest.raises(RuntimeError, match="enough"):
        otadiag.diagnose(device.bench(), on_event=give_up)
    assert device.calls[-1] == "off"


@pytest.mark.skipif(not hasattr(signal, "SIGQUIT"), reason="Windows has no SIGQUIT")
def test_sigquit_ends_a_scripts_run_with_rf_off(request):
    before = signal.signal(signal.SIGQUIT, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGQUIT, before))

    def quit_now():
        signal.getsignal(signal.SIGQUIT)(signal.SIGQUIT, None)  # a real one could dump core

    device = Device({("apply", 1): quit_now})
    with pytest.raises(Stopped):
        Orchestrator(device.bench()).run(two_slots())
    assert (device.calls[-1], signal.getsignal(signal.SIGQUIT)) == ("off", signal.SIG_DFL)
