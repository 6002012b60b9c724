import numpy as np
import pytest

import otadiag
from otadiag.inference.guesser.guesser import Guesser
from tests.methods.small import board, small_unit


@pytest.mark.parametrize("seed", range(4))
def test_noise_as_strong_as_the_field_is_not_explained_away_as_gain(seed, monkeypatch):
    gains = []

    def spying(self, slots, observe=Guesser.observe):
        forecast = observe(self, slots)
        gains.extend(abs(forecast.gains).ravel())
        return forecast

    monkeypatch.setattr(Guesser, "observe", spying)
    unit = small_unit("single", seed, panel=board(4, 4), snr_db=-10, direct_path=3)
    otadiag.diagnose(unit.bench(), max_slots=400)
    assert abs(np.log10(gains)).max() < 1
