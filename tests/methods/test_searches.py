"""What every bare rectangle search must do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otadiag.methods.bayes import bayes
from otadiag.methods.paper import bisect, sortpm
from otadiag.model.arrays import complex_normal
from otadiag.model.presets import OPEN_SOURCE_RIS, ideal_panel
from otadiag.sim.faults import Faults, rectangle
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.searching import named, run_search

pytestmark = pytest.mark.parametrize("search", [bisect, sortpm, bayes])


@st.composite
def units(draw):
    columns, rows = draw(st.integers(1, 13)), draw(st.integers(1, 13))
    left, top = draw(st.integers(1, columns)), draw(st.integers(1, rows))
    width, height = draw(st.integers(0, columns - left + 1)), draw(st.integers(1, rows - top + 1))
    scene = paper_scene(
        draw(st.integers(0, 1000)),
        panel=ideal_panel(columns, rows, states=draw(st.sampled_from([2, 3, 4]))),
        antennas=draw(st.sampled_from([1, 2, 4, 12])),
        snr_db=draw(st.sampled_from([70, 200])),
    )
    return SimulatedUnit(scene, Faults(frozenset(rectangle(left, top, width, height))))


@settings(max_examples=60)
@given(unit=units())
def test_any_rectangle_or_none_is_found_on_any_panel(search, unit):
    guess, requests = run_search(search, unit)
    assert named(guess, unit) == unit.faults.defective
    assert guess.caveat is None
    assert [request.phase for request in requests[:2]] == ["0-", "0+"]


def test_a_lossy_panel_whose_states_are_not_opposite(search):
    panel = replace(OPEN_SOURCE_RIS, reflections=(0.3j, 0.5 + 0.1j, -0.7))
    unit = SimulatedUnit(paper_scene(3, panel=panel, snr_db=50), "3x5")
    guess, requests = run_search(search, unit)
    assert named(guess, unit) == unit.faults.defective
    assert set(np.unique([request.pattern for request in requests])) == {1, 2}


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**24])
def test_the_scale_of_the_readings_changes_nothing(search, scale):
    scene = paper_scene(1, panel=ideal_panel(12, 9), snr_db=30, spread=0.01)
    plain = scene.nominal_calibration()
    scaled = replace(
        plain, channels=scale * plain.channels, noise_power=scale**2 * plain.noise_power
    )
    guess, requests = run_search(search, SimulatedUnit(scene, "3x3"))
    again, repeated = run_search(
        search, SimulatedUnit(scene, "3x3"), scaled, distort=lambda slot, reading: scale * reading
    )
    assert again.rectangle == guess.rectangle is not None
    assert np.array_equal([r.pattern for r in requests], [r.pattern for r in repeated])


def test_a_declared_channel_error_is_not_taken_for_a_fault(search):
    for seed in range(10):
        scene = paper_scene(seed, panel=ideal_panel(12, 12), snr_db=50, spread=0.05)
        assert run_search(search, SimulatedUnit(scene))[0].rectangle is None


@pytest.mark.parametrize("level", [0, 1e-3, 1e6])
def test_it_ends_whatever_it_hears(search, level):
    unit, rng = SimulatedUnit(paper_scene(panel=ideal_panel(5, 5))), np.random.default_rng(0)
    guess, requests = run_search(search, unit, distort=lambda *_: level * complex_normal(rng, 4))
    assert len(requests) <= 400
    assert guess.rectangle or guess.caveat
    assert set(named(guess, unit)) <= rectangle(1, 1, 5, 5)


def test_the_belief_closes_in_on_the_fault(search):
    unit = SimulatedUnit(paper_scene(2, snr_db=-5 if search is bayes else 50), "4x4")
    beliefs = [r.belief for r in run_search(search, unit)[1] if r.belief is not None]
    stuck = unit.scene.panel.mask(unit.faults.stuck)
    assert all(b.shape == stuck.shape and b.min() >= 0 and b.max() <= 1 for b in beliefs)
    assert beliefs[-1][stuck].mean() > 0.5
    assert beliefs[-1][~stuck].mean() < 0.02
