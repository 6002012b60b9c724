"""The samples are frozen: files of every released format must open for ever."""

from pathlib import Path

import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.session.replay import replay
from otadiag.storage.record import read_record
from tests.simulated import LinearUnit, random_phases

SAMPLES = Path(__file__).parents[1] / "samples"
PANEL = ideal_panel(4, 3, states=4)


def test_calibration_format_1():
    calibration = otadiag.Calibration.load(SAMPLES / "calibration-format-1.npz")
    assert calibration.panel.shape == (3, 4)
    assert calibration.panel.reflections == pytest.approx([1, 1j, -1, -1j])
    assert [sweep.pair.bit for sweep in calibration.sweeps] == [0, 1]
    assert calibration.instruments["receiver"].model == "Sample"
    assert calibration.channels == pytest.approx(random_phases(PANEL), abs=0.03)
    unit = LinearUnit(PANEL, random_phases(PANEL), [(2, 3)])
    assert otadiag.diagnose(unit.bench(), calibration).defective == [(2, 3)]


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
    assert replayed.remark == "Worked out again from 164 recorded readings: the same as recorded."
    result = replayed.run.result
    assert result is not run.result
    assert result.faults == {(2, 3): "stuck", (4, 1): "reversed"}
    assert result.accepted
