import json
from pathlib import Path

import pytest

from otadiag.cli import main
from otadiag.sim.scene import lab_scene
from otadiag.sim.unit import SimulatedUnit
from otadiag.station.doctor.examine import STEPS
from otadiag.station.setup import load_setup
from otadiag_drivers.emulators.board import OpenSourceRisEmulator
from otadiag_drivers.emulators.pluto import PlutoEmulator
from tests.drivers.libiio import needs_libiio

PLUTO_EXAMPLE = Path(__file__).parents[2] / "bench" / "pluto.yaml"


def doctor(capsys, *arguments):
    code = main(["doctor", "--json", *arguments])
    out, err = capsys.readouterr()
    report = json.loads(out)
    assert (report["exit_code"], report["fit"]) == (code, code == 0)
    assert "Traceback" not in err
    return code, report, {step["name"]: step for step in report["steps"]}


def write_bench(text):
    Path("otadiag.yaml").write_text(f"format: 1\npanel: opensourceris\n{text}\n")


def test_the_simulated_bench_is_fit_and_says_what_it_is(capsys):
    assert main(["doctor", "--sim"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1] for line in lines[: len(STEPS)]] == list(STEPS)
    assert lines[-1] == "The simulated bench is fit to measure."


def test_a_weak_bench_exits_3_with_the_mend(capsys):
    write_bench("simulator: {snr: -16 dB}")
    code, report, steps = doctor(capsys)
    assert (code, report["simulated"], steps["signal"]["status"]) == (3, True, "failed")
    assert main(["doctor"]) == 3
    out = capsys.readouterr().out
    assert f"To fix: {steps['signal']['mend']}" in out
    assert "NOT FIT to measure. Fix: signal." in out


def test_a_wrong_bench_file_exits_2(capsys):
    write_bench("frequncy: 5 GHz")
    code, _, steps = doctor(capsys)
    assert code == 2
    assert "frequncy" in steps["set-up"]["finding"]


def test_with_no_bench_it_says_how_to_name_one(capsys):
    code, _, steps = doctor(capsys)
    assert code == 2
    assert "--irs" in steps["surface"]["finding"]
    assert "--pluto" in steps["receiver"]["finding"]


def test_a_devices_text_stays_text(capsys):
    write_bench('surface: {address: "no-such-port\\e[2J[bold]"}')
    main(["doctor"])
    assert "\x1b" not in "".join(capsys.readouterr())


def test_the_plutos_example_file_loads():
    assert load_setup(PLUTO_EXAMPLE).receiver.settings.tx_gain == -20


@needs_libiio
@pytest.mark.parametrize(("stock", "exit_code"), [(False, 0), (True, 3)])
def test_over_the_wire_with_a_pluto(capsys, stock, exit_code):
    unit = SimulatedUnit(lab_scene(), "block")
    with OpenSourceRisEmulator(unit) as board, PlutoEmulator(unit, stock=stock) as pluto:
        flags = "--bench", str(PLUTO_EXAMPLE), "--irs", board.address, "--pluto", pluto.address
        code, report, steps = doctor(capsys, *flags)
        assert not pluto.rf_on
    assert (code, steps["supply"]["status"]) == (exit_code, "ok")
    if stock:
        assert "3.8 GHz" in steps["receiver"]["finding"]
    else:
        assert report["simulated"]
        assert {step["status"] for step in steps.values()} == {"ok"}
        assert steps["signal"]["figures"]["element_snr_db"] == pytest.approx(20, abs=4)
