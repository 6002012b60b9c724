"""Error rates are counted at relaxed risks, and the defaults are held to their own values."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from otadiag.inference import risks as accepted
from otadiag.inference.errors import BenchErrors
from otadiag.inference.evidence import Evidence
from otadiag.inference.expectation import Reference, from_reference
from otadiag.inference.judgement import judge
from otadiag.inference.measuring import solve_silence, solve_sweeps
from otadiag.inference.probability import posterior
from otadiag.inference.risks import Criteria, Risks
from otadiag.model.presets import ideal_panel
from tests.inference.blocks import NO_DRIFT, confirmation, play, sweep_of_all

PANEL = ideal_panel(8, 8)
SOUND = 1j ** np.arange(PANEL.size)
CONTROLS, OTHERS = [0, 1], np.arange(2, PANEL.size)


def surveyed(responses, rng, noise, length=80):
    played = play(sweep_of_all(PANEL.size, length, rng), responses, rng, noise)
    reference = Reference(responses=SOUND[:, None])
    expectation = from_reference(PANEL, reference, np.ones(1), np.ones(PANEL.size), 0.05)
    errors = BenchErrors(
        noise=np.array([noise**2]), jitter=0, rate=NO_DRIFT, signal=np.array([64]), coupling=0
    )
    rows = solve_sweeps([played], NO_DRIFT).estimates
    return Evidence.of_survey(PANEL, rows, expectation, errors, measures_phase=True)


def scaled(elements, share):
    return SOUND * np.where(np.isin(np.arange(PANEL.size), elements), share, 1)


def confirmed(evidence, played):
    return evidence.with_retest(solve_silence(played, NO_DRIFT, 0).estimates, confirming=True)


def share_cleared(response, noise, risks):
    rng = np.random.default_rng(0)
    surveys = (surveyed(scaled(OTHERS, response), rng, noise) for _ in range(100))
    criteria = Criteria(risks=replace(risks, sound_is_suspected_calibrated=1e-99))
    return np.mean([judge(evidence, criteria).working[OTHERS] for evidence in surveys])


@pytest.mark.parametrize("risk", [0.05, 0.01])
def test_stuck_elements_pass_at_no_more_than_the_accepted_rate(risk):
    rate = share_cleared(0, noise=1, risks=Risks(stuck_passes=risk, marginal_passes=1.1))
    assert risk / 4 < rate <= risk


@pytest.mark.parametrize("risk", [0.2, 0.05])
def test_elements_at_the_limit_pass_no_more_often_than_accepted(risk):
    assert 0 < share_cleared(0.18, noise=0.2, risks=Risks(marginal_passes=risk)) <= risk


def share_named(response, noise, risks):
    """Of an element that the survey missed, so that the confirmation alone decides."""
    rng, named = np.random.default_rng(1), []
    evidence = surveyed(scaled([5], 0), rng, noise=0.1)
    for _ in range(300):
        played = confirmation([5], CONTROLS, scaled([5], response), rng, length=48, noise=noise)
        named.append(judge(confirmed(evidence, played), Criteria(risks=risks)).silent[5])
    return np.mean(named)


def test_an_element_with_twice_the_limit_is_named_no_more_often_than_accepted():
    risks = Risks(marginal_is_named=0.2, sound_is_silent=1.1)
    assert 0.01 < share_named(0.4, noise=1.2, risks=risks) <= 0.2


def test_a_sound_element_is_confirmed_silent_no_more_often_than_accepted():
    assert share_named(1, noise=1.5, risks=Risks(marginal_is_named=1.1, sound_is_silent=0.1)) <= 0.1


def test_a_stuck_element_is_named_once_the_readings_are_fine_enough():
    assert share_named(0, noise=0.3, risks=Risks()) > 0.95
    assert share_named(0, noise=5, risks=Risks()) < 0.05


def test_no_survey_names_an_element_without_a_confirmation():
    judgement = judge(surveyed(scaled([5], 0), np.random.default_rng(2), noise=1e-4), Criteria())
    assert np.flatnonzero(judgement.looks_silent).tolist() == [5]
    assert not judgement.silent.any()


@pytest.mark.parametrize(
    "spoil",
    [lambda y: 0 * y + 20, lambda y: y.real + 0j, lambda y: np.round(y / 8) * 8],
    ids=["frozen", "blind on one axis", "rounded"],
)
def test_a_confirmation_counts_only_if_its_controls_show(spoil):
    rng = np.random.default_rng(3)
    evidence = surveyed(scaled([5], 0), rng, noise=0.1)
    # Element 5 answers along the imaginary axis.
    played = confirmation([5], CONTROLS, SOUND, rng, noise=0.01, direct=24)
    spoilt = [replace(one, readings=spoil(one.readings)) for one in played]
    assert not judge(confirmed(evidence, spoilt), Criteria()).silent.any()


def test_a_rough_round_does_not_undo_a_fine_one():
    rng = np.random.default_rng(4)
    evidence = replace(surveyed(scaled([5], 0), rng, noise=0.1), scatter=1.5)
    for suspects in ([5, 6], [5]):
        played = confirmation(suspects, CONTROLS, scaled([5], 0), rng, noise=1e-3)
        evidence = confirmed(evidence, played)
    assert np.flatnonzero(judge(evidence, Criteria()).silent).tolist() == [5]


@pytest.mark.parametrize(
    ("response", "spread", "named"), [(0.12, 0.05, True), (0.12, 0.4, False), (0, 0.4, True)]
)
def test_a_faint_answer_is_named_only_where_no_sound_element_fades_so_far(response, spread, named):
    rng, responses = np.random.default_rng(3), scaled([5], response)
    evidence = surveyed(responses, rng, noise=0.1)
    uneven = replace(evidence.expectation, level_spread=np.full(PANEL.size, spread))
    played = confirmation([5], CONTROLS, responses, rng, length=48, noise=0.1)
    evidence = confirmed(replace(evidence, expectation=uneven), played)
    assert judge(evidence, Criteria()).silent[5] == named


def test_a_rough_reading_that_was_high_by_chance_yields_to_fine_ones():
    rng, stuck = np.random.default_rng(3), scaled([5], 0)
    evidence = surveyed(stuck, rng, noise=1.5)
    high = np.where(evidence.rows.element[:, None] == 5, 3 * evidence.rows.variance[5] ** 0.5, 0)
    rows = replace(evidence.rows, response=np.where(high, high, evidence.rows.response))
    uneven = replace(evidence.expectation, level_spread=np.full(PANEL.size, 0.4))
    evidence = replace(evidence, rows=rows, expectation=uneven)
    played = confirmation([5], CONTROLS, stuck, rng, length=48, noise=0.2)
    assert judge(confirmed(evidence, played), Criteria()).silent[5]


@pytest.mark.parametrize(("noise", "named"), [(0.3, True), (3, False)])
def test_reading_as_nothing_rules_out_a_fade_only_if_the_readings_are_fine(noise, named):
    def nulled(rows):
        return replace(rows, response=rows.response * (rows.element != 5)[:, None])

    rng, stuck = np.random.default_rng(3), scaled([5], 0)
    evidence = surveyed(stuck, rng, noise=noise)
    evidence = confirmed(evidence, confirmation([5], CONTROLS, stuck, rng, length=48, noise=noise))
    evidence = replace(
        evidence, rows=nulled(evidence.rows), confirmations=nulled(evidence.confirmations)
    )
    uneven = replace(evidence.expectation, level_spread=np.full(PANEL.size, 0.7))
    assert judge(evidence, Criteria()).silent[5]
    assert judge(replace(evidence, expectation=uneven), Criteria()).silent[5] == named


@pytest.mark.parametrize(("sure_from", "probability"), [(0, 1), (np.inf, 0.5)])
def test_a_turn_is_only_half_likely_a_fault_while_the_rest_may_be_turned(sure_from, probability):
    evidence = surveyed(scaled([5], -1), np.random.default_rng(3), noise=0.1)
    evidence = replace(evidence, expectation=replace(evidence.expectation, sure_from=sure_from))
    assert judge(evidence, Criteria()).probability[5] == pytest.approx(probability)


def test_the_accepted_risks_are_those_that_the_manual_states():
    stated = {
        "stuck_passes": 1e-6,
        "stuck_passes_screening": 4.5e-5,
        "pair_passes_screening": 2e-2,
        "marginal_passes": 3e-3,
        "half_is_overlooked": 0.1,
        "half_passes_screening": 0.7,
        "marginal_is_named": 1e-2,
        "sound_is_silent": 1e-6,
        "sound_is_named": 1e-8,
        "sound_is_suspected": 1e-6,
        "sound_is_suspected_calibrated": 1e-4,
    }
    assert asdict(Risks()) == stated


def test_no_margin_is_loosened_unseen():
    assert {name: value for name, value in vars(accepted).items() if name.isupper()} == {
        "BACKGROUNDS": 2,
        "GUARD": 2,
        "SIGMAS": 2,
        "CAUTION": 3,
        "REVERSED_FROM": np.radians(120),
        "CLEAR_MAJORITY": 2 / 3,
        "FEWEST_WORKING": 0.1,
        "NULL_RISK": 3e-3,
        "STANDING_WAVE": 0.48,
        "FILLS_NULLS": 0.25,
        "FADE_ODDS": 1e-2,
        "LIVE_SNR": 10,
        "LEAST_VISIBILITY": 0.4,
        "FULL_VISIBILITY": 0.7,
        "LEAST_TURNED": 0.55,
        "VIEWS_APART": 0.75,
        "FALSE_FREEZE": 1e-9,
        "STEEPEST": 0.35,
        "UNLIKELY_NULL": 2e-3,
        "NOTABLE_NULL": 2e-2,
        "UNEXPLAINED": 0.1,
        "THOROUGH": 40,
        "MOUNTING_SLIP": 0.35,
    }


def test_probabilities_foretell_as_many_faults_as_there_are():
    rng, foretold, faulty = np.random.default_rng(0), [], []
    for _ in range(200):
        stuck = rng.random(PANEL.size) < rng.beta(0.3, 2.5)
        evidence = surveyed(SOUND * ~stuck, rng, noise=4)
        foretold.extend(posterior(evidence, Criteria().limits, np.zeros(PANEL.size), True))
        faulty.extend(stuck)
    bins = [0, 0.05, 0.3, 0.7, 1]
    expected, there = (
        np.histogram(foretold, bins, weights=w)[0] for w in (foretold, np.ones(1) * faulty)
    )
    assert there.min() > 50
    assert there == pytest.approx(expected, rel=0.25)
