import numpy as np
import pytest

from otadiag.methods.paper.detector import Baseline
from otadiag.model.arrays import complex_normal


def test_the_uniform_slots_give_the_stuck_and_the_working_channels():
    g_e, g_w = complex_normal(np.random.default_rng(0), 2, 4)
    gamma_low, gamma_high = 0.6j, -0.8 + 0.1j
    baseline = Baseline.estimate(
        g_e + gamma_low * g_w, g_e + gamma_high * g_w, gamma_low, gamma_high
    )
    assert baseline.g_e == pytest.approx(g_e)
    assert baseline.g_w == pytest.approx(g_w)
