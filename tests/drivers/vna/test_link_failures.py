"""An analyser that answers late, wrongly or not at all, and a connection that drops."""

import signal
import socket
import threading

import pytest

from otadiag.errors import BenchError, RfMayBeOn, TransientError
from otadiag.model.presets import OPEN_SOURCE_RIS as PANEL
from otadiag_drivers.emulators.instrument import MISHAPS
from otadiag_drivers.emulators.vna_families import KeysightEna, KeysightPna, LibreVna
from otadiag_drivers.scpi import visa
from otadiag_drivers.vna.analyser import DRIVER
from tests.drivers.benches import mismatch, play, quiet_unit
from tests.drivers.patience import AMPLE, expect, patient
from tests.drivers.vna.opening import PATTERNS, bench_through, each_family, opened


@each_family
@pytest.mark.parametrize("mishap", MISHAPS[:-1])
@patient
def test_a_mishap_costs_one_retry(family, mishap, timeout):
    with family(quiet_unit(PANEL), {4: mishap}) as vna:
        powers, trigger = [], vna.trigger
        vna.trigger = lambda: powers.append(vna.state["power"]) or trigger()
        with bench_through(vna, timeout=timeout) as bench:
            readings, retries = play(bench, PATTERNS)
            assert not vna.rf_on
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01
    assert set(powers) == {-10}
    expect([retry.device for retry in retries], ["receiver"])


@pytest.mark.parametrize(
    "mishaps",
    [{1: "no-trigger"}, {2: "no-trigger"}, {4: "hang-up", 5: "no-trigger", 6: "no-trigger"}],
)
@patient
def test_an_ignored_trigger_is_noticed_on_the_first_sweep_of_a_connection_too(mishaps, timeout):
    with (
        KeysightPna(quiet_unit(PANEL), mishaps) as vna,
        bench_through(vna, timeout=timeout) as bench,
    ):
        readings, _ = play(bench, PATTERNS)
    assert mismatch(readings, vna.unit, PATTERNS) < 0.01


@each_family
@patient
def test_rf_off_gets_through_a_dropped_connection(family, timeout):
    with family(quiet_unit(PANEL)) as vna, opened(vna, timeout=timeout) as analyser:
        analyser.rf_on()
        analyser.read()
        vna.hang_up()
        analyser.rf_off()
        assert not vna.rf_on


@patient
def test_an_unplugged_analyser_ends_the_run_in_its_name(timeout):
    def run():
        with bench_through(vna, timeout=timeout) as bench:
            play(bench, PATTERNS)

    with KeysightPna(quiet_unit(PANEL), {3: "unplug"}) as vna:
        with pytest.raises(BenchError, match=rf"N5222B.*{vna.port}.*failed 5 times") as failure:
            run()
        assert not isinstance(failure.value, TransientError)


@pytest.mark.parametrize("left_on", [False, True])
@patient
def test_losing_it_at_the_end_matters_only_if_rf_may_be_on(left_on, timeout):
    with KeysightPna(quiet_unit(PANEL)) as vna:
        session = opened(vna, timeout=timeout)
        analyser = session.__enter__()
        analyser.rf_on() if left_on else analyser.rf_off()
        vna.talk = lambda rfile, send: None
        vna.hang_up()
        if left_on:
            with pytest.raises(RfMayBeOn, match="RF output may still be on"):
                session.__exit__(None, None, None)
        else:
            assert not session.__exit__(None, None, None)


@patient
def test_one_that_obeys_but_no_longer_answers_is_turned_off(timeout):
    def execute(text):
        KeysightPna.execute(vna, text)
        return []

    with KeysightPna(quiet_unit(PANEL)) as vna:
        session = opened(vna, timeout=timeout)
        session.__enter__().rf_on()
        vna.execute = execute
        vna.hang_up()
        with pytest.raises(RfMayBeOn, match="RF output may still be on"):
            session.__exit__(None, None, None)
        expect(vna.rf_on, False)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (LibreVna, "DEV:CONN?"),
        (KeysightPna, "SENS1:BWID?"),
        (KeysightPna, "SENS1:BWID 1000"),
        (KeysightEna, "CALC1:PAR2:DEF S21"),
        (KeysightPna, "SENS1:BWID +7"),  # while the user's settings are put back
    ],
)
@patient
def test_a_connection_dropped_before_or_after_the_run_is_made_again(family, message, timeout):
    def execute(text):
        if text.startswith(message) and not dropped:
            dropped.append(text)
            raise ConnectionAbortedError
        return family.execute(vna, text)

    with family(quiet_unit(PANEL)) as vna:
        users, dropped = (vna.state | {"rf": False}, dict(vna.traces)), []
        vna.execute = execute
        with bench_through(vna, timeout=timeout) as bench:
            readings, _ = play(bench, PATTERNS)
        assert mismatch(readings, vna.unit, PATTERNS) < 0.01
        expect((len(dropped), vna.state, vna.traces), (1, *users))


def test_an_interrupted_command_ends_before_the_connection_does(monkeypatch, request):
    """Or a slow `OUTP ON` could act after the `OUTP OFF` of the next connection."""

    def execute(text):
        if text.startswith("OUTP ON"):
            signal.raise_signal(signal.SIGINT)
            assert interrupted.wait(AMPLE)
            threading.Event().wait(0.05)
        return KeysightPna.execute(vna, text)

    def interrupt(*_):
        interrupted.set()
        raise KeyboardInterrupt

    interrupted, previous = threading.Event(), signal.signal(signal.SIGINT, interrupt)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    monkeypatch.setattr(visa, "INTERRUPT_GRACE", AMPLE)
    with KeysightPna(quiet_unit(PANEL)) as vna, opened(vna) as analyser:
        vna.execute = execute
        with pytest.raises(KeyboardInterrupt):
            analyser.rf_on()
        assert vna.rf_on
    assert not vna.rf_on


def test_an_unreachable_analyser_gets_one_message():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = DRIVER.settings(address=f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET")
        with pytest.raises(BenchError, match=r"The analyser at TCPIP.*Check the address"):
            DRIVER.open(settings, PANEL).__enter__()


@patient
def test_the_wrong_dialect_names_the_command_that_failed(timeout):
    with KeysightEna(quiet_unit(PANEL)) as vna:
        with pytest.raises(BenchError, match=r"did not answer CALC1:PAR:SEL\?.*mode.*dialect"):
            opened(vna, dialect="keysight-pna", timeout=timeout).__enter__()
        assert not vna.rf_on
