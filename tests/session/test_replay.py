from dataclasses import replace

import pytest

import otadiag
from otadiag.session.replay import replay
from otadiag.storage.record import read_record
from tests.simulated import golden, lab_unit


def recorded(calibration=None, **options):
    result = otadiag.diagnose(lab_unit("block").bench(), calibration, record="r.jsonl", **options)
    return result, read_record("r.jsonl")


@pytest.mark.parametrize("method", ["auto", "scan", "bayes", "bisect", "sortpm"])
def test_the_result_is_worked_out_from_the_readings(method):
    result, run = recorded(golden(), method=method, seed=4)
    forged = replace(run, ended=replace(run.ended, result=replace(run.result, defective=[])))
    assert "the same as recorded" in replay(run).remark
    assert replay(forged).run.result == result
    assert "NOT the same" in replay(forged).remark


def test_running_out_of_slots_replays_too():
    result, run = recorded(max_slots=30)
    assert replay(run).run.result == result
    assert "Worked out again" in replay(run).remark


@pytest.mark.parametrize("change", [{"seed": 99}, {"method": "since-removed"}])
def test_the_record_stands_if_the_method_asks_other_questions(change):
    result, run = recorded()
    replayed = replay(replace(run, started=replace(run.started, **change)))
    assert replayed.run.result.defective == result.defective
    assert "other questions" in replayed.remark


def test_a_cut_off_record_has_no_verdict():
    _, run = recorded()
    replayed = replay(replace(run, ended=None))
    assert replayed.run.result is None
    assert "cut off" in replayed.remark
