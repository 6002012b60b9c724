"""The figures of a cut, against those of a uniform line of half-wave spacing."""

import numpy as np
import pytest
from scipy.special import diric

from otadiag import Cut

FINE = np.linspace(-60, 60, 601)


def line(angles, towards=0.0):
    return diric(np.pi * (np.sin(np.radians(angles)) - np.sin(np.radians(towards))), 16)


def noisy(angles, field, sigma):
    noise = np.random.default_rng(0).standard_normal((len(angles), 3, 2)) @ [1, 1j]
    return Cut.of_repeats(angles, abs(field[:, None] + sigma * noise))


@pytest.mark.parametrize("count", [61, 121, 601])
@pytest.mark.parametrize("towards", [0, -20.4, 33.3])
def test_the_figures_fall_between_the_steps(count, towards):
    angles = np.linspace(-60, 60, count)
    cut = Cut(angles, abs(line(angles, towards)), aim=towards - 1)
    assert (cut.peak, cut.pointing_error) == pytest.approx((towards, 1), abs=0.06)
    assert cut.beamwidth == pytest.approx(6.35 / np.cos(np.radians(towards)), abs=0.1)
    assert cut.sidelobe_db == pytest.approx(-13.15, abs=0.4)


def test_neither_noise_nor_ripple_on_the_main_lobe_is_a_sidelobe():
    rippled = Cut(FINE, abs(line(FINE) + 0.06 * np.exp(6j * FINE)))
    for cut in (noisy(FINE[::-1], line(FINE), 0.02), rippled):
        assert -13.5 < cut.sidelobe_db < -10
        assert abs(cut.peak) < 0.5


def test_what_a_cut_does_not_show_is_none():
    for flat in (noisy(FINE, 0 * FINE, 1), noisy(FINE, 0 * FINE + 9, 1), Cut(FINE, 0 * FINE)):
        assert (flat.peak, flat.beamwidth, flat.sidelobe_db) == (None, None, None)
    at_the_edge, narrow = Cut(FINE, abs(line(FINE, 59))), FINE[275:326]
    assert (at_the_edge.beamwidth, round(at_the_edge.peak)) == (None, 59)
    assert Cut(narrow, abs(line(narrow))).sidelobe_db is None
