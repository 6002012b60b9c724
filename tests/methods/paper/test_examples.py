"""The paper's worked examples. It counts from 1, and we from 0."""

import numpy as np
import pytest

from otadiag.methods.paper import bisect, sortpm
from otadiag.methods.paper.bisection import Bisection, Bounds
from otadiag.methods.paper.detector import Misfits
from otadiag.methods.paper.posterior_matching import SortPM
from otadiag.methods.search import Rectangle
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults, rectangle
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit
from tests.methods.searching import run_search

CASE_1, CASE_2, CASE_3 = Misfits(9, 0), Misfits(0, 9), Misfits(9, 9)


def example_unit():
    scene = paper_scene(panel=ideal_panel(4, 4), snr_db=60)
    return SimulatedUnit(scene, Faults(frozenset(rectangle(2, 2, 2, 2))))


def high_columns(request):
    assert (request.pattern == request.pattern[0]).all()
    return set(np.flatnonzero(request.pattern[0]) + 1)


def play(game, rounds):
    for query, answer, posterior in rounds:
        assert not game.settled
        assert {integer + 1 for integer in game.query()} == query
        game.update(game.query(), answer)
        assert game.posterior == pytest.approx(posterior, abs=5e-5)
    assert game.settled
    return game.estimate + 1


def test_example_1_outlives_a_lie():
    rounds = [
        ({1}, False, [0.1, 0.9]),
        ({2}, False, [0.5, 0.5]),
        ({1}, True, [0.9, 0.1]),
        ({1}, True, [81 / 82, 1 / 82]),
    ]
    assert play(SortPM(2, lie_rate=0.1, doubt=0.05), rounds) == 1


def test_example_2_moves_the_bounds_in_three_phases():
    search = Bisection(4)
    for phase, boundary, case, first, last in [
        ("I", 2.5, CASE_3, (1, 2), (3, 4)),
        ("II", 1.5, CASE_2, (2, 2), (3, 4)),
        ("III", 3.5, CASE_1, (2, 2), (3, 3)),
    ]:
        assert (search.phase, search.cut + 1.5) == (phase, boundary)
        search.update(case)
        assert search.first == Bounds(first[0] - 1, first[1] - 1)
        assert search.last == Bounds(last[0] - 1, last[1] - 1)
    assert not search.is_open
    assert not search.contradicted


def test_example_2_over_the_air():
    guess, requests = run_search(bisect, example_unit())
    assert [(r.phase, high_columns(r)) for r in requests[:5]] == [
        ("0-", set()),
        ("0+", {1, 2, 3, 4}),
        ("columns I", {1, 2}),
        ("columns II", {1}),
        ("columns III", {1, 2, 3}),
    ]
    assert len(requests) == 8
    assert guess.rectangle == Rectangle(1, 2, 1, 2)


def test_example_3_posteriors():
    rounds = [
        ({1, 2}, False, [0.05, 0.05, 0.45, 0.45]),
        ({3}, False, [0.0833, 0.0833, 0.0833, 0.75]),
        ({4}, False, [0.25, 0.25, 0.25, 0.25]),
        ({1, 2}, True, [0.45, 0.45, 0.05, 0.05]),
        ({1}, False, [0.0833, 0.75, 0.0833, 0.0833]),
        ({2}, True, [0.0119, 0.9643, 0.0119, 0.0119]),
    ]
    assert play(SortPM(4), rounds) == 2


def test_example_3_over_the_air_sortpm_recovers_and_bisection_cannot():
    def hide_the_fault_in_the_first_question(slot, reading):
        channels = example_unit().scene.nominal_calibration().channels
        return reading - 2 * channels[1:3, 1].sum(axis=0) * (slot == 3)

    lie = {"distort": hide_the_fault_in_the_first_question}
    guess, requests = run_search(sortpm, example_unit(), **lie)
    asked = [high_columns(r) for r in requests if r.phase == "left edge"]
    assert asked == [{1, 2}, {3}, {1, 2}, {4}, {1, 2}, {1}, {2}, {1}]
    assert guess.rectangle == Rectangle(1, 2, 1, 2)

    guess, _ = run_search(bisect, example_unit(), **lie)
    assert guess.rectangle.left == 2


def test_a_query_with_gaps_becomes_its_likeliest_integer():
    game = SortPM(8)
    game.update(range(1, 4), False)
    assert game.query() == range(1)


@pytest.mark.parametrize("cases", [[Misfits(0.2, 0.1)], [CASE_3, CASE_1], [CASE_3, CASE_2, CASE_2]])
def test_an_impossible_case_is_noted_and_the_search_goes_on(cases):
    search = Bisection(4)
    for case in cases:
        assert not search.contradicted
        search.update(case)
    assert search.contradicted
    assert search.first.lower <= search.last.upper
