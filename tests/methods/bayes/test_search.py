from dataclasses import replace

import numpy as np
import pytest

from otadiag.api import calibrate
from otadiag.methods.bayes import bayes
from otadiag.methods.bayes.search import MAX_SLOTS, NO_FIT, UNSETTLED
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults, rectangle
from otadiag.sim.scene import lab_scene, paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.searching import named, run_search


@pytest.mark.parametrize(
    ("setting", "most_slots"),
    [
        ({"snr_db": 20}, 2.5),
        ({"snr_db": 0}, 4),
        ({"snr_db": -10}, 7),
        ({"snr_db": 0, "antennas": 1}, 6),
        ({"snr_db": 20, "spread": 0.1}, 6),
    ],
)
def test_a_block_is_found_in_a_few_slots(setting, most_slots):
    units = [SimulatedUnit(paper_scene(seed, **setting), "4x4") for seed in range(15)]
    for unit in units:
        guess, _ = run_search(bayes, unit)
        assert named(guess, unit) == unit.faults.defective
        assert guess.confidence >= (0.999 if unit.reads <= 10 else 0.997)
        assert np.array_equal(guess.probability > 0.5, unit.scene.panel.mask(unit.faults.stuck))
    assert np.mean([unit.reads for unit in units]) <= most_slots


@pytest.mark.parametrize("fault", ["none", "single", "row", "9x5", "half-panel"])
def test_the_size_of_the_fault_is_not_assumed(fault):
    unit = SimulatedUnit(paper_scene(5, snr_db=0), fault)
    guess, _ = run_search(bayes, unit)
    assert named(guess, unit) == unit.faults.defective
    assert guess.caveat is None


def test_coupling_is_allowed_for_where_regular_patterns_add_it_up():
    """Facing the panel from afar, every element has one phase, and so has the coupling."""
    far = {"transmitter": (0, 0, 30), "receivers": ((0.1, 0, 30),)}
    scene = lab_scene(**far)
    calibration = calibrate(SimulatedUnit(scene, serial=0).bench())

    def good_finds(calibration):
        units = [SimulatedUnit(scene, "block", serial) for serial in range(1, 9)]
        guesses = [(run_search(bayes, unit, calibration)[0], unit) for unit in units]
        return sum(named(g, unit) == unit.faults.defective and not g.caveat for g, unit in guesses)

    assert good_finds(calibration) == 8
    assert good_finds(replace(calibration, model_error=0)) <= 4


def test_the_first_two_patterns_are_opposite():
    first, second = run_search(bayes, SimulatedUnit(paper_scene(), "4x4"))[1][:2]
    assert (first.pattern != second.pattern).all()


def test_two_blocks_fit_no_rectangle():
    two_blocks = Faults(frozenset(rectangle(2, 3, 3, 3) | rectangle(11, 10, 4, 2)))
    unit = SimulatedUnit(paper_scene(panel=ideal_panel(16, 16)), two_blocks)
    assert run_search(bayes, unit)[0].caveat == NO_FIT


def test_a_hopeless_signal_ends_at_the_cap_and_says_so():
    unit = SimulatedUnit(paper_scene(panel=ideal_panel(6, 6), antennas=1, snr_db=-40), "single")
    guess, requests = run_search(bayes, unit)
    assert (len(requests), guess.caveat) == (MAX_SLOTS, UNSETTLED)
    assert guess.confidence < 0.9


def test_an_unlit_element_is_never_cleared():
    scene = paper_scene(panel=ideal_panel(4, 4), antennas=1)
    channels = scene.nominal_calibration().channels.copy()
    channels[0, 0] = 0
    calibration = replace(scene.nominal_calibration(), channels=channels)
    unit = SimulatedUnit(scene, Faults(frozenset({(1, 1)})))
    guess, _ = run_search(bayes, unit, calibration)
    assert guess.caveat == UNSETTLED
    assert guess.probability.argmax() == 0
