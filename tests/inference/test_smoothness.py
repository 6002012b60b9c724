import numpy as np
import pytest

from otadiag.inference.smoothness import predict_from_neighbours
from otadiag.model.presets import ideal_panel
from tests.inference.blocks import gaussian

PANEL = ideal_panel(14, 12)
ROW, COLUMN = np.indices(PANEL.shape)
WAVEFRONT = np.exp(1j * (2.4 * COLUMN - 1.1 * ROW + 0.03 * (COLUMN**2 + ROW**2))).ravel()
STANDING = WAVEFRONT * (1 + 0.9 * np.exp(1j * (1.7 * COLUMN + 0.1 * ROW)).ravel())


def foretell(responses, rippled=False):
    noisy = responses + 0.05 * gaussian(np.random.default_rng(0), PANEL.size)
    everyone = np.ones(PANEL.size, bool)
    return predict_from_neighbours(PANEL, noisy[:, None], everyone, np.ones(PANEL.size), rippled)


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


def test_the_nulls_and_signs_of_a_standing_wave_are_foretold():
    errors = abs(foretell(STANDING, rippled=True).responses[:, 0] - STANDING)
    assert np.median(errors) < 0.15
    assert errors[abs(STANDING) < 0.3].max() < 0.5


@pytest.mark.parametrize("column", [3, 4, 7])
def test_a_reversed_line_along_the_ripples_is_not_taken_for_one(column):
    flipped = COLUMN.ravel() == column
    measured = np.where(flipped, -STANDING, STANDING)
    agreement = (foretell(measured, rippled=True).responses[:, 0] * measured.conj()).real
    assert (agreement[flipped] < 0).mean() > 0.5
