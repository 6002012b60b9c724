"""The samples are frozen: files of every released format must open for ever."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.session.replay import replay
from otadiag.storage.record import read_record
from tests.cli import running
from tests.simulated import LinearUnit, random_phases

SAMPLES = Path(__file__).parents[1] / "samples"
PANEL, ONE_BIT = ideal_panel(4, 3, states=4), ideal_panel(4, 3)


def test_calibration_format_1():
    calibration = otadiag.Calibration.load(SAMPLES / "calibration-format-1.npz")
    assert calibration.panel.shape == (3, 4)
    assert calibration.panel.reflections == pytest.approx([1, 1j, -1, -1j])
    assert [sweep.pair.bit for sweep in calibration.sweeps] == [0, 1]
    assert calibration.instruments["receiver"].model == "Sample"
    assert calibration.channels == pytest.approx(random_phases(PANEL), abs=0.03)
    unit = LinearUnit(PANEL, random_phases(PANEL), [(2, 3)])
    result = otadiag.diagnose(unit.bench(), calibration)
    assert (result.defective, result.notes) == ([(2, 3)], ())


@pytest.mark.parametrize("number", [1, 3])
def test_a_calibration_of_any_format_gives_the_level(number):
    calibration = otadiag.Calibration.load(SAMPLES / f"calibration-format-{number}.npz")
    halved = LinearUnit(calibration.panel, random_phases(PANEL) / 2)
    assert otadiag.diagnose(halved.bench(), calibration).level_db == pytest.approx(-6, abs=0.5)


def test_record_format_1():
    run = read_record(SAMPLES / "record-format-1.jsonl")
    assert (run.started.dut, run.started.seed, run.started.method) == ("RIS-0042", 5, "auto")
    assert run.started.calibration.source == "measured"
    assert [retry.cause for retry in run.retries] == ["A late reply."]
    assert len(run.slots) == run.ended.slots - 1
    assert run.slots[1].pattern.tolist() == [[1] * 4] * 3
    replayed = replay(run)
    assert "can't be worked out again" in replayed.remark
    result = replayed.run.result
    assert result is run.result
    assert result.faults == {(2, 3): "stuck"}
    assert (result.verdict, result.defective) == ("defective", [(2, 3)])


def test_calibration_format_2():
    calibration = otadiag.Calibration.load(SAMPLES / "calibration-format-2.npz")
    assert calibration.layout.frequencies == (5.5e9, 5.6e9)
    assert calibration.channels.shape == (3, 4, 2)
    assert list(calibration.panel.unpopulated) == [(1, 1)]
    assert calibration.instruments["surface"].details["dut"] == "GOLD-1"


def test_record_format_2():
    run = read_record(SAMPLES / "record-format-2.jsonl")
    assert run.started.meta == {"operator": "Op 7"}
    assert run.started.limits == otadiag.Limits(min_response=0.25, max_defective=2)
    assert run.slots[0].reading.size == 2
    replayed = replay(run)
    assert "0.1.0 recorded" in replayed.remark
    assert "drawn at random" in replayed.remark
    result = replayed.run.result
    assert result.faults == {(2, 3): "stuck", (4, 1): "reversed"}
    assert (result.accepted, result.guarantee, result.level_db) == (True, None, None)


def test_calibration_format_3():
    calibration = otadiag.Calibration.load(SAMPLES / "calibration-format-3.npz")
    assert calibration.channels == pytest.approx(random_phases(ONE_BIT), abs=0.03)
    assert calibration.baseline == pytest.approx([5], abs=0.03)
    assert abs(calibration.coupling).max() < 0.03
    assert calibration.instruments["surface"].details["dut"] == "GOLD-1"


def test_record_format_3():
    run = read_record(SAMPLES / "record-format-3.jsonl")
    assert (run.started.limits.risk, run.result.guarantee.stuck) == (1e-3, 1e-3)
    assert (run.result.faults, run.result.level_db) == ({(2, 3): "stuck"}, -1.55)
    assert any(slot.tossed.any() for slot in run.slots)
    replayed = replay(run)
    assert replayed.remark.startswith("Worked out again from 60 recorded readings")
    # A later guesser may bet otherwise on the same tosses, so it need not reach a verdict.
    result = replayed.run.result
    assert set(result.defective) <= {(2, 3)} <= {*result.defective, *result.suspects}


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_record_of_any_format_gives_every_report(number):
    record = SAMPLES / f"record-format-{number}.jsonl"
    summary = running.otadiag("replay", record, "--json", "--html", "h", "--junit", "j").json
    assert (summary["error"], [2, 3] in summary["defective"] + summary["suspects"]) == (None, True)
    for report in "hj":
        assert "column 2, row 3" in Path(report).read_text(encoding="utf-8")


def test_a_job_that_0_1_0_left_half_done_goes_on_to_a_verdict():
    job = Path(shutil.copytree(SAMPLES / "job-0.1.0", "job"))
    released = {path: path.read_bytes() for path in job.iterdir()}
    unit = LinearUnit(ONE_BIT, random_phases(ONE_BIT), [(2, 3)])
    summary = running.otadiag("analyse", job, "--json").json
    assert (summary["exit_code"], summary["next"]) == (4, str(job / "patterns-2.csv"))
    assert (summary["defective"], summary["suspects"]) == ([], [[2, 3]])
    assert summary["guarantee"] is None

    while patterns := summary["next"]:
        states = np.loadtxt(patterns, int, delimiter=",").reshape(-1, *ONE_BIT.shape)
        readings = [(unit.apply(pattern), unit.read())[1] for pattern in states]
        np.save(job / Path(patterns).stem.replace("patterns", "readings"), readings)
        summary = running.otadiag("analyse", job, "--json").json
    assert (summary["dut"], summary["defective"]) == ("RIS-0042", [[2, 3]])
    assert (summary["accepted"], summary["guarantee"]["stuck"]) == (True, 1e-5)
    assert {path: path.read_bytes() for path in released} == released
