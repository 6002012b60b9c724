import numpy as np
import pytest

from otadiag.benchmark import trial as trial_module
from otadiag.benchmark.catalogue import STUDIES
from otadiag.benchmark.summary import mean, rate
from otadiag.benchmark.tables import markdown
from otadiag.benchmark.trial import Case, Outcome, Trial, run_trial
from otadiag.errors import BenchError
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit

A, B = (1, 1), (2, 1)


def small_trial(method, calibration="channels", size=(5, 3), **changes):
    scene = paper_scene(panel=ideal_panel(*size), snr_db=30)
    case = Case(scene, Faults(frozenset({A, B})), calibration=calibration, **changes)
    return Trial(study="risk", point="small", number=7, method=method, case=case)


@pytest.mark.parametrize(("method", "slots"), [("one at a time", 17), ("one sweep", 20)])
def test_a_baseline_finds_the_faults_in_about_a_slot_an_element(method, slots):
    outcome = run_trial(small_trial(method, size=(4, 4)))
    assert (outcome.exact, outcome.slots) == (True, slots)
    assert run_trial(small_trial(method, size=(5, 3))).exact


def test_calibration_slots_are_counted_apart():
    measured, given = run_trial(small_trial("bayes", "golden")), run_trial(small_trial("bayes"))
    assert measured.exact
    assert measured.slots < 15 < measured.calibration_slots
    assert given.calibration_slots == 0


def test_a_changed_gain_reaches_the_method():
    assert not run_trial(small_trial("one sweep", gain=np.full(4, -1.0))).exact


@pytest.mark.parametrize(
    ("verdict", "defective", "suspects", "expected"),
    [
        ("defective", {A, B}, set(), {"exact"}),
        ("defective", {A}, {B}, set()),
        ("defective", {A}, set(), {"missed", "wrong"}),
        ("defective", {A, B, (3, 3)}, set(), {"falsely_accused", "wrong"}),
        ("healthy", set(), set(), {"missed", "wrong"}),
        ("inconclusive", set(), {A}, {"inconclusive"}),
        ("none", set(), set(), {"inconclusive"}),
    ],
)
def test_scoring(verdict, defective, suspects, expected):
    outcome = Outcome(
        trial=None, truth={A, B}, verdict=verdict, defective=defective, suspects=suspects
    )
    marks = ("exact", "missed", "falsely_accused", "inconclusive", "wrong")
    assert {mark for mark in marks if getattr(outcome, mark)} == expected


@pytest.mark.parametrize(("error", "wrong"), [(BenchError("dark"), False), (KeyError("bug"), True)])
def test_an_error_is_an_outcome_and_a_crash_is_listed_for_a_rerun(monkeypatch, error, wrong):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(trial_module, "diagnose", fail)
    outcome = run_trial(small_trial("auto"))
    assert (outcome.inconclusive, outcome.wrong) == (True, wrong)
    text = markdown(STUDIES["risk"], [outcome], seed=3)
    assert ("`otadiag benchmark risk --seed 3 --only 7`" in text) == wrong
    assert ("No trial was wrong." in text) != wrong


def test_intervals_match_their_textbook_values():
    assert rate(0, 3000).high == pytest.approx(1 - 0.025 ** (1 / 3000))
    assert (rate(5, 10).low, rate(5, 10).high) == pytest.approx((0.1871, 0.8129), abs=1e-4)
    assert (rate(0, 10).low, rate(10, 10).high) == (0, 1)
    assert mean([1, 2, 3]).high == pytest.approx(2 + 4.3027 / 3**0.5, abs=1e-4)


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_case_is_the_same_alone_and_among_any_number_of_trials(study):
    def fingerprint(trial):
        unit = SimulatedUnit(trial.case.scene, trial.case.faults)
        return trial.point, unit.scene, unit.faults

    few = {t.number: t for t in study.trials(seed=1, units=1)}
    many = {t.number: t for t in study.trials(seed=1, units=3)}
    assert (len(few), len(many)) == (len(study.points), 3 * len(study.points))
    for number, trial in few.items():
        alone = study.trials_of_case(1, number)[0]
        assert fingerprint(trial) == fingerprint(many[number]) == fingerprint(alone)
    assert study.trials_of_case(2, 0)[0].case.scene != few[0].case.scene


def test_the_risk_study_has_over_3000_units_all_different():
    seeds = [trial.case.scene.seed for trial in STUDIES["risk"].trials(seed=0)]
    assert len(set(seeds)) == len(seeds) >= 3000
