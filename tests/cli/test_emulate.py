import json
import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
import serial

from otadiag import Calibration
from otadiag.cli import main
from otadiag.cli.commands.emulate import _own_bench
from otadiag.station.setup import load_setup
from tests.config.files import ROOT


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

    of_its_chamber = Calibration.load(ROOT / "calibration/simulated.npz")
    replace(of_its_chamber, instruments={}).save("golden.npz")
    with emulating("--fault", "none", "--dialect", "rohde-schwarz") as process:
        addresses = next_line(process, "--vna").split()[2:]
        assert next_line(process, "Unit ") == "Unit 1 is healthy."

        assert typed(process, "blok") == "Unit 1 is healthy."
        assert "no fault called 'blok'" in process.stderr.readline()
        planted = re.fullmatch(
            r"Unit 2 has 1 stuck: column (\d+), row (\d+)\.", typed(process, "single")
        )
        code, report = run("diagnose", "--calibration", "golden.npz")
        assert (code, report["defective"]) == (1, [[int(planted[1]), int(planted[2])]])
        assert (report["simulated"], report["notes"]) == (True, [])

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


TWO_TILES = """
frequency: 3.5 GHz
calibration: golden.npz
panel: {columns: 8, rows: 4, states: 2, polarisations: [H, V], unpopulated: [{column: 1, row: 1}]}
surface:
  driver: tiles
  each: {driver: frame, columns: 4, rows: 4, encoding: packed, prefix: "\\xAA", ack: 01, banner: ~}
  tiles: [{column: 1, row: 1, address: left}, {column: 5, row: 1, address: right, turn: 180}]
receiver: {driver: vna, address: "TCPIP::127.0.0.1::1::SOCKET", dialect: rohde-schwarz}
"""


def test_a_bench_files_own_boards_are_served_through_a_copy_of_it(capsys):
    Path("lab.yaml").write_text(TWO_TILES)
    with emulating("--bench", "lab.yaml", "--fault", "lost-bit-single") as process:
        flags = next_line(process, "--bench").split()[2:]
        planted = re.fullmatch(
            r"Unit 1 has 1 lost-bit: column (\d), row (\d)\.", next_line(process, "Unit ")
        )
        assert main(["diagnose", *flags, "--json"]) == 1
        report = json.loads(capsys.readouterr().out)
        assert report["defective"] == [[int(planted[1]), int(planted[2])]]
        assert report["simulated"]
        assert load_setup(flags[1]).calibration_path.name == "lab.emulated.calibration.npz"
    assert Path("lab.yaml").read_text() == TWO_TILES
    assert sys.platform == "win32" or not Path(flags[1]).exists()


@pytest.mark.parametrize(
    "sections",
    ["", "receiver: litevna", "receiver: spectrum", "receiver: spectrum\ntransmitter: generator"],
)
def test_a_bench_files_own_instruments_are_served(sections):
    Path("lab.yaml").write_text(
        f"panel: {{preset: opensourceris, columns: 4, rows: 4}}\n{sections}"
    )
    with _own_bench(Path("lab.yaml"), "16x16", "keysight-pna", False, 0) as (mount, _):
        mount.repair()
        assert main(["doctor", "--bench", "lab.emulated.yaml"]) == 0


def test_a_file_of_the_users_is_not_replaced_by_the_copy(capsys):
    Path("lab.yaml").write_text("panel: opensourceris")
    Path("lab.emulated.yaml").write_text("mine")
    assert main(["emulate", "--bench", "lab.yaml"]) == 2
    assert "in the way" in capsys.readouterr().err
    assert Path("lab.emulated.yaml").read_text() == "mine"
