"""Units of the risk study's conditions that lie at the edge of what can be told."""

import numpy as np
import pytest

from otadiag.benchmark.risk import RISK
from otadiag.benchmark.trial import Trial, run_trial

CASES = {
    "a null across a narrow strip of working elements": ("One row", 0, 2208),
    "the far side of a null in a narrow beam": ("Narrow", 0, 2065),
    "the steep edge of a narrow beam": ("Narrow", 1, 3167),
    "a bridge whose null might be coupling": ("Bridged", 0, 519),
    "a bridge that screening can't afford to inspect": ("Bridged", 0, 1165),
    "a bridge that screening takes for stuck, and then answers": ("Bridged", 1, 3293),
    "a faint patch among uneven responses": ("Faint", 1, 2986),
    "a flicker that spoils the fitted drift": ("Intermittent", 1, 2230),
    "a flicker on the loud side alone": ("Intermittent", 0, 494),
    "a flicker that is left once two others are pinned": ("Intermittent", 0, 2171),
    "a small flicker": ("Intermittent", 0, 3185),
    "a bridge between elements that cancel": ("Bridged", 0, 1624),
    "a bridge whose element is foretold to be dim": ("Bridged", 24, 4985),
    "a bridge that the budget leaves uninspected": ("Bridged", 11, 2465),
    "a turn that roughens the calibration's fit": ("Turned", 12, 744),
    "a calibrated null that remounting has moved": ("An echo", 0, 1838),
    "a trough that a stuck column has deepened": ("An echo", 23, 3598),
    "a faint element at the edge of a small, uneven panel": ("Faint", 23, 1822),
    "a strip of two columns beyond a dead block": ("Eight", 0, 1112),
    "a stuck element that is cleared before its twin is found": ("Scattered", 31, 2187),
    "a stuck element that is cleared while its column passes for odd": ("0.2 to", 31, 3692),
    "a null where a narrow beam has fallen to its echo": ("Narrow", 31, 853),
    "a trough beside a stuck element, in a narrow beam": ("Narrow", 31, 2213),
    "troughs in the little that a large fault leaves of a ripple": ("An echo", 50, 49),
    "an edge column beyond a null": ("An echo", 33, 2278),
    "jitter that makes one element of a dead half answer": ("Phase jitter", 33, 3691),
    "flickers that hide each other from an inspection": ("Intermittent", 31, 4066),
    "a rare flicker that halving loses": ("Intermittent", 40, 51),
    "a flicker that shows only while another element is inspected": ("Intermittent", 41, 75),
    "a flicker that swells the error of its own inspection": ("Intermittent", 42, 97),
    "a flicker that keeps still through the opening": ("Intermittent", 34, 3346),
    "a flicker that only a retest's error shows": ("Intermittent", 60, 273),
    "a bridge among others that blur the screening": ("Bridged", 34, 1865),
    "a slope that ends in a null at a corner": ("Narrow", 34, 2533),
    "a slope that ends in a null along an edge": ("Narrow", 34, 2933),
    "a corner that is dimmer than all the rest": ("One row", 0, 1603),
}


def outcome_of(label, *entropy):
    (point,) = (point for point in RISK.points if point.label.startswith(label))
    case = point.case(int(np.random.SeedSequence(entropy).generate_state(1)[0]), 0)
    return run_trial(Trial(study="risk", point=label, number=0, method="auto", case=case))


def test_a_faint_patch_that_might_be_a_shadow_is_named_or_suspected():
    outcome = outcome_of("Faint", 1, 1770)
    assert outcome.defective | outcome.suspects == outcome.truth


def test_a_rounding_step_that_the_opening_hides_is_named_and_makes_no_bridge():
    outcome = outcome_of("The receiver rounds", 35, 1194)
    assert not outcome.wrong
    assert "rounded too coarsely" in outcome.reason


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_is_not_wrong(name):
    outcome = outcome_of(*CASES[name])
    assert outcome.defective
    assert not outcome.falsely_accused
    assert not outcome.missed
