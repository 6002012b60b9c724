from dataclasses import replace
from functools import cache

import pytest

import otadiag
from otadiag.model.presets import lab_board
from otadiag.session.replay import replay
from otadiag.storage.record import read_record
from tests.simulated import golden, lab_unit

BOARD = lab_board(6, 6)


@cache
def recorded(calibrated=False, panel=BOARD, **options):
    calibration = golden(panel=panel) if calibrated else None
    bench = lab_unit("2x3", panel=panel).bench()
    return otadiag.diagnose(bench, calibration, record="r.jsonl", **options), read_record("r.jsonl")


@pytest.mark.parametrize("method", ["auto", "scan", "bayes", "bisect", "sortpm"])
def test_the_result_is_worked_out_from_the_readings(method):
    result, run = recorded(calibrated=True, method=method, seed=4)
    forged = replace(run, ended=replace(run.ended, result=replace(run.result, defective=[])))
    replayed = replay(forged)
    assert replayed.run.result == result
    assert "NOT the same" in replayed.remark


def test_the_verdict_rests_on_the_recorded_tosses_and_not_on_the_seed():
    result, run = recorded()
    replayed = replay(replace(run, started=replace(run.started, seed=99)))
    assert (replayed.run.result, "the same as recorded" in replayed.remark) == (result, True)


def test_a_panel_that_was_examined_in_sections_replays(monkeypatch):
    monkeypatch.setattr("otadiag.inference.section.MOST_UNKNOWNS", 8)
    result, run = recorded.__wrapped__(panel=lab_board(4, 4))
    assert len({slot.section for slot in run.slots}) > 1
    replayed = replay(run)
    assert (replayed.run.result, "the same as recorded" in replayed.remark) == (result, True)


def test_slots_that_were_not_tossed_prove_nothing():
    _, run = recorded()
    slots = [
        replace(slot, tossed=slot.tossed & False) for slot in run.slots if slot.phase != "late"
    ]
    result = replay(replace(run, slots=slots)).run.result
    assert (result.verdict, result.guarantee) == ("inconclusive", None)


@pytest.mark.parametrize(("method", "budget"), [("auto", 5), ("auto", 30), ("bayes", 20)])
def test_running_out_of_slots_replays_too(method, budget):
    result, run = recorded(calibrated=True, method=method, max_slots=budget)
    replayed = replay(run)
    assert (result.verdict, replayed.run.result) == ("inconclusive", result)
    assert "Worked out again" in replayed.remark


@pytest.mark.parametrize("change", [{"method": "bisect"}, {"method": "since-removed"}])
def test_the_record_stands_if_a_search_asks_other_questions(change):
    _, run = recorded(calibrated=True, method="sortpm", seed=4)
    replayed = replay(replace(run, started=replace(run.started, **change)))
    assert replayed.run.result is run.result
    assert "other patterns" in replayed.remark


def test_a_cut_off_record_has_no_verdict():
    _, run = recorded()
    replayed = replay(replace(run, ended=None))
    assert replayed.run.result is None
    assert "cut off" in replayed.remark
