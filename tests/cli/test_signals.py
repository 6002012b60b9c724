import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from otadiag.cli import main
from otadiag.errors import BenchError
from otadiag.report import junit
from otadiag.sim.scene import lab_scene
from otadiag.station.setup import Setup
from otadiag.storage.record import read_record
from otadiag_drivers.emulators.chamber import serve_chamber
from tests.cli.running import otadiag, records, small_bench, start

CODES = {signal.SIGINT: 130, signal.SIGTERM: 143}
if hasattr(signal, "SIGHUP"):
    CODES[signal.SIGHUP] = CODES[signal.SIGQUIT] = 143


@pytest.fixture(autouse=True)
def signals_not_ignored():
    """As they would be in a background job, or under nohup."""
    previous = {number: signal.signal(number, signal.default_int_handler) for number in CODES}
    yield
    for number, handler in previous.items():
        signal.signal(number, handler)


def signal_at(monkeypatch, moment, number):
    """Send the signal at a moment of the devices' life. Returns the steps that ran to their end."""
    steps, real_open = [], Setup.open

    def step(name):
        if name == moment:
            signal.raise_signal(number)
        steps.append(name)

    @contextmanager
    def watched_open(setup, **options):
        with real_open(setup, **options) as bench:
            unit, read = bench.surface, bench.surface.read
            unit.read = lambda: (unit.reads == 5 and step("reading"), read())[1]
            unit.rf_off()
            step("opening")
            try:
                yield bench
            finally:
                assert not unit.transmitting
                step("closing")

    small_bench("single")
    monkeypatch.setattr(Setup, "open", watched_open)
    return steps


@pytest.mark.parametrize("number", CODES)
@pytest.mark.parametrize("moment", ["opening", "reading", "closing"])
@pytest.mark.parametrize("command", ["diagnose", "calibrate"])
def test_a_signal_lets_the_step_finish_then_closes_the_devices(
    monkeypatch, tmp_path, command, moment, number
):
    steps = signal_at(monkeypatch, moment, number)
    finished = otadiag(command, "--json")
    assert (finished.code, finished.json["verdict"]) == (CODES[number], None)
    assert moment in steps
    assert steps[-1] == "closing"
    assert read_record(records()[0]).ended is not None
    assert finished.err.count("Stopped") == 1
    assert not list(tmp_path.glob("*.npz"))


def test_a_signal_counts_even_if_the_opening_then_fails(monkeypatch):
    def failing_open(setup, known_good):
        signal.raise_signal(signal.SIGTERM)
        raise BenchError("No answer.")

    small_bench()
    monkeypatch.setattr(Setup, "open", failing_open)
    assert otadiag("diagnose").code == 143


def test_a_signal_while_the_reports_are_written_leaves_them_whole(monkeypatch, tmp_path):
    def render(*arguments):
        signal.raise_signal(signal.SIGTERM)
        return junit.render_junit(*arguments)

    small_bench("single")
    monkeypatch.setattr("otadiag.cli.output.deliver.render_junit", render)
    finished = otadiag("diagnose", "--json", "--junit", "a.xml")
    assert (finished.code, finished.json["error"]) == (143, "Stopped by SIGTERM.")
    assert (tmp_path / "a.xml").read_text().endswith("</testsuites>\n")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows can't send SIGTERM")
def test_a_batch_that_waits_for_a_serial_ends_with_its_yield():
    small_bench()
    with start("batch", stdin=subprocess.PIPE) as process:
        process.stdin.write(b"A1\n")
        process.stdin.flush()
        assert any(b"HEALTHY" in line for line in process.stdout)
        process.terminate()
        assert b"Yield: 1 of 1" in process.stdout.read()
        assert process.wait(120) == 143


def test_a_second_signal_ends_an_endless_reply_with_rf_off():
    def strike():
        if (mishap := real_strike()) == "trickle":
            for number in (signal.SIGTERM, signal.SIGINT):  # two of one kind could merge
                signal.raise_signal(number)
                threading.Event().wait(0.05)
        return mishap

    Path("otadiag.yaml").write_text("receiver: {driver: vna, timeout: 600 s}")
    with serve_chamber(lab_scene(), "none", "keysight-pna") as chamber:
        vna, real_strike = chamber.vna, chamber.vna.strike
        vna.mishaps, vna.strike = {3: "trickle"}, strike
        finished = otadiag("diagnose", "--irs", chamber.board.address, "--vna", vna.address)
        assert finished.code in (130, 143)
        assert (vna.rf_on, vna.sweeps) == (False, 3)


def test_a_stop_does_not_hide_that_rf_may_be_on(monkeypatch):
    def rf_off(unit):
        raise OSError("gone")

    small_bench()
    monkeypatch.setattr("otadiag.sim.unit.SimulatedUnit.rf_off", rf_off)
    monkeypatch.setattr(
        "otadiag.sim.unit.SimulatedUnit.rf_on", lambda unit: signal.raise_signal(signal.SIGTERM)
    )
    finished = otadiag("diagnose")
    assert (finished.code, finished.err.count("RF output may still be on")) == (143, 1)


@pytest.mark.parametrize("number", [number for number in CODES if number != signal.SIGINT])
def test_the_signal_is_named(monkeypatch, capsys, number):
    signal_at(monkeypatch, "reading", number)
    assert main(["diagnose"]) == 143
    assert f"Stopped by {number.name}." in capsys.readouterr().err
