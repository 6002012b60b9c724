import numpy as np
import pytest

from otadiag.inference.smoothness import predict_from_neighbours
from otadiag.model.presets import ideal_panel
from tests.inference.blocks import gaussian

PANEL = ideal_panel(14, 12)
ROW, COLUMN = np.indices(PANEL.shape)
WAVEFRONT = np.exp(1j * (2.4 * COLUMN - 1.1 * ROW + 0.03 * (COLUMN**2 + ROW**2))).ravel()


def foretell(responses):
    noisy = responses + 0.05 * gaussian(np.random.default_rng(0), PANEL.size)
    everyone = np.ones(PANEL.size, bool)
    return predict_from_neighbours(PANEL, noisy[:, None], everyone, np.ones(PANEL.size))


@pytest.mark.parametrize(
    "flipped",
    [(ROW == 4) & (COLUMN == 6), COLUMN == 3, (ROW < 4) & (COLUMN > 8)],
    ids=["one", "a column", "a corner"],
)
def test_reversed_elements_are_foretold_as_they_should_be(flipped):
    foretold = foretell(WAVEFRONT * np.where(flipped.ravel(), -1, 1))
    assert abs(foretold.responses[:, 0] - WAVEFRONT).max() < 0.5
    assert foretold.is_sure[flipped.ravel()].all()


def test_neither_half_of_a_panel_is_surely_the_right_one():
    assert not foretell(WAVEFRONT * np.where(COLUMN.ravel() < 7, -1, 1)).is_sure.any()


def test_phases_at_random_foretell_nothing():
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(PANEL.size))
    assert foretell(phases).variance.min() > 0.7
