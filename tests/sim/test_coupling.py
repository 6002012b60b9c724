import numpy as np
import pytest

from otadiag.model.arrays import complex_normal
from otadiag.model.presets import ideal_panel
from otadiag.sim import coupling


def test_the_matrix_and_the_fft_agree(monkeypatch):
    panel, field = ideal_panel(7, 4), complex_normal(np.random.default_rng(0), 4, 7)
    by_matrix = coupling.coupler(panel, 0.2)(field)
    monkeypatch.setattr(coupling, "MOST_FOR_A_MATRIX", 0)
    assert coupling.coupler(panel, 0.2)(field) == pytest.approx(by_matrix)


def test_it_reaches_the_neighbours_and_not_the_element_itself():
    panel = ideal_panel(3, 1)
    coupled = coupling.coupler(panel, 0.2)(np.array([[1, 0, 0j]]))
    assert coupled[0, :2] == pytest.approx([0, -0.2 / np.pi * np.exp(-0.25)])
