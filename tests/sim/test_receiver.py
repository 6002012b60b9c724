import numpy as np
import pytest

from otadiag.model.channels import Channels
from otadiag.model.presets import ideal_panel
from otadiag.sim.scene import ELEMENT_PATH, Scene
from otadiag.sim.unit import SimulatedUnit

PANEL = ideal_panel(4, 4)


def readings(count=8, **changes):
    unit = SimulatedUnit(Scene(panel=PANEL, antennas=2, **changes))
    return np.array([unit.read() for _ in range(count)])


def gains(count=8, **changes):
    return readings(count, snr_db=300, **changes)[:, 0] / readings(1, snr_db=300)[0, 0]


def test_it_rounds_and_clips_i_and_q():
    plain = readings().view(float) / ELEMENT_PATH
    assert readings(rounding=0.5).view(float) / ELEMENT_PATH == pytest.approx(
        (2 * plain).round() / 2
    )
    assert readings(clipping=9).view(float) / ELEMENT_PATH == pytest.approx(plain.clip(-9, 9))
    assert abs(plain).max() > 9


@pytest.mark.parametrize(
    ("slots", "taken"), [(None, [0, 1, 2, 2, 2, 2, 2, 2]), (2, [0, 1, 2, 2, 2, 5, 6, 7])]
)
def test_it_freezes_for_good_or_for_a_while(slots, taken):
    assert (readings(freeze_at=4, freeze_for=slots) == readings()[taken]).all()


def test_its_gain_turns_steps_and_jitters():
    assert gains(phase_turn=0.1) == pytest.approx(np.exp(0.1j * np.arange(1, 9)))
    assert gains(4, step_at=3, step_db=20, step_phase=np.pi / 2) == pytest.approx([1, 1, 10j, 10j])
    jittered = gains(500, gain_jitter=0.05)
    assert (jittered.real.std(), jittered.imag.std()) == pytest.approx((0.05, 0), abs=0.005)


def test_one_antenna_is_noisier():
    assert readings(noisy_antenna_db=20).std(axis=0) == pytest.approx(
        readings().std(axis=0) * [1, 10]
    )


def test_without_phase_it_gives_power():
    assert readings(measures_phase=False) == pytest.approx(abs(readings()) ** 2)


def test_over_a_band_the_swing_follows_the_resonance():
    band = tuple(PANEL.frequency * np.array([0.95, 1, 1.1]))

    def swings(**changes):
        unit = SimulatedUnit(Scene(panel=PANEL, snr_db=300, frequencies=band, **changes))
        assert Channels.of(unit) == Channels(frequencies=band)
        before = unit.read()
        unit.apply(PANEL.mask([(1, 1)]).astype(int))
        return abs(unit.read() - before) / (2 * ELEMENT_PATH)

    assert swings() == pytest.approx(np.array([[2, 1, 5]]) ** -0.5)
    assert swings(resonance_spread=0.02)[0, 1] < 1 - 1e-6
