import os
import subprocess
import sys

import pytest

from otadiag import __version__
from otadiag.storage.record import read_record
from tests.cli.running import otadiag, records, small_bench, start

COMMANDS = [
    *("demo", "init", "doctor", "calibrate", "diagnose", "batch", "serve", "report", "locate"),
    *("replay", "emulate", "benchmark", "characterise", "codebook", "apply", "plan", "analyse"),
]


def test_version():
    finished = otadiag("--version")
    assert (finished.code, finished.out) == (0, f"otadiag {__version__}\n")


def test_no_command_is_a_usage_error_that_lists_them_all():
    finished = otadiag()
    assert finished.code == 2
    assert all(f"\n  {command} " in finished.err for command in COMMANDS)


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from otadiag.cli import main\n"
        f"for command in {COMMANDS}: assert main([command, '--help']) == 0\n"
        "assert main(['--help']) == 0\n"
        "heavy = {'numpy', 'pydantic', 'structlog', 'jinja2', 'yaml', 'rich', 'serial', 'pyvisa'}\n"
        "assert not heavy & set(sys.modules), heavy & set(sys.modules)"
    )
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("diagnose --json --nope", "--nope"),
        ("diagnose --sim --seed -1 --json", "--seed"),
        ("diagnose --sim --max-slots many --json", "--max-slots"),
        ("diagnose --sim --method magic --json", "auto, scan"),
        ("diagnose --json --dut", "--dut"),
        ("diagnose --json --html", "otadiag diagnose --help"),
        ("diagnose --sim --dut --json", "--dut needs a value"),
        ("diagnose --sim --json --html --seed=3", "--html needs a value"),
        ("diagnose COM3 --json", "follows its own flag"),
        ("replay --json", "RECORD"),
        ("diagnos --json", "diagnose"),
    ],
)
def test_a_wrong_command_still_prints_one_object(arguments, cause):
    finished = otadiag(*arguments.split())
    summary = finished.json
    assert (finished.code, summary["verdict"], summary["defective"]) == (2, None, [])
    assert cause in summary["error"]
    assert cause in finished.err
    assert "Traceback" not in finished.err


def test_every_object_has_the_same_keys():
    small_bench()
    assert otadiag("diagnose", "--json").json.keys() == otadiag("nope", "--json").json.keys()


@pytest.mark.parametrize("bug", [KeyError("x"), SystemExit(0), SystemExit(1), EOFError()])
@pytest.mark.parametrize(
    "place", ["otadiag.api.diagnosis_plan", "otadiag.cli.output.deliver.summarise"]
)
def test_a_bug_exits_70(monkeypatch, place, bug):
    def fail(*arguments):
        raise bug

    small_bench()
    monkeypatch.setattr(place, fail)
    finished = otadiag("diagnose", "--json")
    assert (finished.code, finished.json["verdict"]) == (70, None)
    assert "Internal error" in finished.err


@pytest.mark.parametrize(("closed", "code"), [("stdout", 70), ("stderr", 1)])
def test_a_closed_pipe_spoils_no_record_and_passes_for_no_verdict(closed, code):
    small_bench("single")
    reader, writer = os.pipe()
    os.close(reader)
    process = start("diagnose", **{closed: writer})
    os.close(writer)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == code
    assert b"Traceback" not in (errors or b"")
    assert read_record(records()[0]).result.verdict == "defective"


def test_a_cp1252_console_gets_plain_text():
    small_bench("single")
    process = start("diagnose", "--dut", "é中", environment={"PYTHONIOENCODING": "cp1252"})
    out, _ = process.communicate(timeout=120)
    assert process.returncode == 1
    assert r"Unit é\u4e2d" in out.decode("cp1252")


@pytest.mark.parametrize("words", [[], ["diagnose"], ["diagnose", "--sim"]])
def test_h_is_help(words):
    finished = otadiag(*words, "-h")
    assert (finished.code, finished.out[:14]) == (0, "Usage: otadiag")


@pytest.mark.parametrize(("words", "serial"), [("--dut=--sim", "--sim"), ("--dut --7", "--7")])
def test_a_serial_number_may_still_start_with_dashes(words, serial):
    small_bench()
    assert otadiag("diagnose", *words.split(), "--json").json["dut"] == serial
