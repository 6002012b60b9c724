"""The cautious level of a silent element, with no calibration."""

import numpy as np

from otadiag.inference.illumination import dimmest_plausible


def floors_of(profile):
    response = np.tile(np.array(profile, float), (8, 1))
    return dimmest_plausible(response, response > 0, faint=0.05)[:, profile.index(0)]


def test_a_silent_edge_beside_even_light_is_taken_to_be_lit():
    assert floors_of([1, 1, 1, 1, 1, 1, 1, 0]).min() > 0.9


def test_a_silent_edge_at_the_foot_of_a_slope_may_lie_in_a_null():
    assert floors_of([1, 1, 1, 1, 1, 1, 0.5, 0]).max() < 0.05


def test_a_patch_too_broad_for_a_null_is_not_excused_by_a_slope():
    assert floors_of([1, 1, 1, 1, 0.5, 0, 0, 0]).min() > 0.4
