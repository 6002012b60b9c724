"""--devices FILE.py, and with it a transmitter of the bench's own, in every command."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from otadiag.errors import ConfigError, TransientError
from otadiag.model.presets import ideal_panel
from otadiag.station.setup import load_setup
from tests.cli.running import otadiag
from tests.drivers.benches import EXAMPLES, play, quiet_unit, random_patterns

PANEL = ideal_panel(4, 3)
BENCH = "frequency: 5.53 GHz\npanel: {columns: 4, rows: 3, reflections: [1, -1]}\n"
NO_GENERATOR = "TCPIP::127.0.0.1::1::SOCKET"
WHOLE_LAB = """\
from contextlib import contextmanager
import lab
print("chatter")
class Receiver:
    def read(self):
        return lab.read()
class Source:
    def rf_on(self): lab.switch("on")
    def rf_off(self): lab.switch("off")
def surface(panel): return lab.unit
def receiver(panel): return Receiver()
@contextmanager
def transmitter(panel):
    lab.log.append("open")
    yield Source()
    lab.log.append("close")
"""


@pytest.fixture(autouse=True)
def lab(monkeypatch):
    def switch(position):
        lab.log.append(position)
        lab.unit.transmitting = position == "on"

    unit = quiet_unit(PANEL, "single")
    lab = SimpleNamespace(unit=unit, read=unit.read, switch=switch, log=[])
    monkeypatch.setitem(sys.modules, "lab", lab)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("otadiag.yaml").write_text(BENCH)
    Path("mine.py").write_text(WHOLE_LAB)
    return lab


def run(command="diagnose", *more, **options):
    return otadiag(command, "--devices", "mine.py", *more, **options)


def test_a_diagnosis_through_a_labs_own_devices(lab):
    finished = run("diagnose", "--json")
    assert list(map(tuple, finished.json["defective"])) == lab.unit.faults.defective
    assert lab.log == ["open", "off", "on", "off", "off", "close"]
    assert not Path("__pycache__").exists()


def test_a_batch_keeps_the_transmitter_open_and_off_between_units(lab):
    assert run("batch", "--no-board-check", stdin=b"A\nB\n").code == 1
    assert lab.log == ["open", "off", *2 * ["on", "off"], "off", "close"]


def test_the_doctor_checks_the_transmitter_and_locate_leaves_it_alone(lab):
    assert run("locate", "1,1", "--seconds", "0").code == 0
    assert lab.log == []
    steps = {step["name"]: step["status"] for step in run("doctor", "--json").json["steps"]}
    assert (steps["transmitter"], steps["signal"]) == ("ok", "ok")
    assert lab.log == ["open", "off", "on", "off", "off", "close"]


@pytest.mark.parametrize("command", ["diagnose", "batch", "doctor"])
@pytest.mark.parametrize("failure", [OSError("gone"), SystemExit(1)])
def test_an_error_in_a_reading_shows_its_line_and_ends_with_rf_off(lab, command, failure):
    def read():
        raise failure

    lab.read = read
    finished = run(command, stdin=b"A\n")
    assert finished.code == 3
    assert "(mine.py, line 6)" in finished.out + finished.err
    assert lab.log[-2:] == ["off", "close"]


@pytest.mark.parametrize("command", ["diagnose", "batch", "doctor"])
def test_a_transmitter_that_stays_on_is_reported(lab, command):
    def switch(position):
        if "on" in lab.log:
            raise OSError("gone")
        lab.log.append(position)

    lab.switch = switch
    finished = run(command, stdin=b"A\n")
    assert finished.code == 3
    assert "RF output may still be on" in finished.err


def test_a_receivers_own_source_is_switched_with_the_transmitter(lab):
    Path("mine.py").write_text(WHOLE_LAB.replace("return Receiver()", "return lab.unit"))
    lab.switch = lambda position: lab.log.append((position, lab.unit.transmitting))
    assert run().code == 1
    assert ("on", True) in lab.log
    assert not lab.unit.transmitting


@pytest.mark.parametrize(
    ("text", "code", "complaint"),
    [
        ("x = 1\ndef surface(panel)\n", 2, "(mine.py, line 2)"),
        ("\n\nimport no_such_library", 2, "'no_such_library' (mine.py, line 3)"),
        ("raise SystemExit(0)", 2, "SystemExit: 0 (mine.py, line 1)"),
        ("\0", 2, "does not run"),
        ("x = 1", 2, "has no device"),
        ("surface = 3", 2, "must be a function"),
        (WHOLE_LAB + "def surface(panel): pass", 2, "gave None, which has no apply()"),
        (WHOLE_LAB + "def surface(panel): 1 / 0", 3, "by zero (mine.py, line 17)"),
        (WHOLE_LAB + "del receiver", 2, "No receiver is named"),
    ],
)
def test_a_wrong_file_is_explained(text, code, complaint):
    Path("mine.py").write_text(text)
    finished = run("diagnose", "--json")
    assert finished.code == code
    assert complaint in finished.json["error"]
    assert "Traceback" not in finished.err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--irs", "COM3"], "--irs and --devices each name the surface"),
        (["--generator", NO_GENERATOR], "each name the transmitter"),
        (["--sim"], "does not go with --devices"),
        (["--devices", "other.py"], "Can't read other.py"),
        (["--html", "mine.py"], "the devices file"),
    ],
)
def test_flags_that_clash_with_it_are_refused(lab, flags, complaint):
    finished = run("diagnose", *flags)
    assert (finished.code, lab.log) == (2, [])
    assert complaint in finished.err


@pytest.mark.parametrize("line", ["devices: mine.py", "transmitter: {driver: mine.py}"])
def test_a_bench_file_never_runs_it(line):
    Path("mine.py").write_text("open('ran', 'w').close()")
    Path("otadiag.yaml").write_text(BENCH + line)
    with pytest.raises(ConfigError):
        load_setup()
    assert not Path("ran").exists()


@pytest.mark.parametrize("command", ["diagnose", "calibrate", "batch", "doctor", "locate"])
def test_every_command_that_takes_a_bench_takes_all_its_flags(command):
    flags = "bench", "sim", "irs", "vna", "pluto", "sdr", "spectrum", "generator", "devices"
    listed = otadiag(command, "--help").out
    assert all(f"--{flag} " in listed for flag in flags)


def with_example(name, **functions):
    lines = [f"def {role}(panel): return {value}" for role, value in functions.items()]
    example = (EXAMPLES / "devices" / name).read_text()
    Path("mine.py").write_text("\n".join([example, "import lab", *lines]))


def test_the_tmytek_example(lab, monkeypatch):
    class Service:
        def __getattr__(self, name):
            assert name in ("scanDevices", "initDev", "DeInitDev")
            return lambda *serial, **options: lab.log.append(name) or reply("OK")

        def setRISPattern(self, serial, modules):
            if lab.unit.reads == 3 and "busy" not in lab.log:
                return lab.log.append("busy") or reply("BUSY")
            lab.unit.apply(np.array(modules[1]))
            return reply("OK")

    def reply(code):
        return SimpleNamespace(RetCode=code, RetData=None)

    names = {"RetCode": SimpleNamespace(OK="OK"), "DevInterface": SimpleNamespace(LAN=1)}
    monkeypatch.setitem(sys.modules, "tlkcore", SimpleNamespace(TLKCoreService=Service, **names))
    with_example("tmytek.py", receiver="lab.unit")
    summary = run("diagnose", "--json").json
    assert list(map(tuple, summary["defective"])) == lab.unit.faults.defective
    assert lab.log == ["scanDevices", "initDev", "busy", "DeInitDev"]


def test_the_uhd_example(lab, monkeypatch):
    class Usrp:
        def __init__(self, arguments):
            pass

        def recv_num_samps(self, count, frequency, rate, channels, gain):
            tone = np.exp(2j * np.pi * (5.53e9 - frequency) / rate * np.arange(count))
            return np.outer(lab.unit.read(), tone) + 0.01

    monkeypatch.setitem(sys.modules, "uhd", SimpleNamespace(usrp=SimpleNamespace(MultiUSRP=Usrp)))
    with_example("uhd_power.py", surface="lab.unit", transmitter="lab.unit")
    patterns = random_patterns(PANEL, 5)
    with load_setup(devices="mine.py").open() as bench:
        powers, _ = play(bench, patterns)
    fields, _ = play(lab.unit.bench(), patterns)
    assert powers == pytest.approx(abs(fields) ** 2, rel=1e-3)


def test_a_retry_is_told_as_a_sentence(lab):
    def read():
        lab.read = lab.unit.read
        raise TransientError("It was busy.")

    lab.read = read
    assert "\nWarning: The receiver needed a retry, which worked. It was busy.\n" in run().err


def test_a_failure_to_close_does_not_hide_the_first(lab):
    Path("mine.py").write_text(WHOLE_LAB.replace('lab.log.append("close")', "1 / 0"))
    lab.read = lambda: [][0]
    error = run("diagnose", "--json").json["error"]
    assert error.index("IndexError") < error.index("did not close: ZeroDivisionError")
