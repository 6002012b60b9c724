import json
import re
import subprocess
import sys
from contextlib import contextmanager

import pytest
import serial

from otadiag.cli import main


@contextmanager
def emulating(*flags):
    command = [sys.executable, "-m", "otadiag", "emulate", *flags]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


def next_line(process, wanted):
    return next(line.strip() for line in process.stdout if wanted in line)


def typed(process, text):
    print(text, file=process.stdin, flush=True)
    return next_line(process, "Unit ")


def test_a_whole_day_is_rehearsed_at_the_same_addresses(capsys):
    def run(command, *flags):
        code = main([command, *addresses, "--json", *flags])
        return code, json.loads(capsys.readouterr().out)

    with emulating("--fault", "none", "--dialect", "rohde-schwarz", "--seed", "2") as process:
        addresses = next_line(process, "--vna").split()[2:]
        assert next_line(process, "Unit ") == "Unit 1 is healthy."
        assert run("calibrate", "--out", "golden.npz")[0] == 0

        assert typed(process, "blok") == "Unit 1 is healthy."
        assert "no fault called 'blok'" in process.stderr.readline()
        planted = re.fullmatch(
            r"Unit 2 has 1 stuck: column (\d+), row (\d+)\.", typed(process, "single")
        )
        code, report = run("diagnose", "--calibration", "golden.npz")
        assert (code, report["defective"]) == (1, [[int(planted[1]), int(planted[2])]])
        assert report["simulated"]

        assert typed(process, "Repair") == "Unit 2 is healthy."
        process.stdin.close()
        assert run("diagnose", "--calibration", "golden.npz")[0] == 0
        assert process.poll() is None


@pytest.mark.parametrize(
    ("flag", "complaint"), [("--fault", "no fault called"), ("--dialect", "keysight-pna, ")]
)
def test_an_unknown_name_lists_those_there_are(flag, complaint, capsys):
    assert main(["emulate", flag, "other"]) == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals.")
def test_the_board_can_be_a_serial_port():
    with emulating("--pty") as process:
        port = next_line(process, "--irs").split()[3]
        with serial.Serial(port, timeout=30) as board:
            board.write(b"?SerialNo\n")
            assert board.readline() == b"#SerNo:   1\n"
