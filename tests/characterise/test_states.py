import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otadiag
from otadiag.characterise.resonances import find_resonances
from otadiag.characterise.states import best_levels, measure_states
from otadiag.model.arrays import complex_normal
from otadiag.report.elements import Findings
from otadiag.sim.faults import Faults
from tests.element_maps import BAND, TWO_BITS, band_map, dac_map, measured, varactor
from tests.simulated import LinearUnit, lab_unit, random_phases


def test_the_real_states_show_though_others_are_declared():
    real = np.array([0.8, 0.6 * np.exp(1.3j), -0.8, -0.6 * np.exp(1.3j)])
    states = measure_states(measured(real, TWO_BITS, stuck=[(1, 1), (4, 4)]))
    assert states.differ
    assert states.reflections / states.reflections[0] == pytest.approx(real / real[0], abs=0.005)
    assert not measure_states(measured(real, states.reflections)).differ


def test_swapped_states_show():
    states = measure_states(measured((1, -1, 1j, -1j), TWO_BITS))
    assert states.differ
    assert states.reflections == pytest.approx([1, -1, 1j, -1j], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_right_states_are_not_blamed_on_a_coupled_unit_with_faults(seed):
    panel = otadiag.Panel(10, 10, TWO_BITS, frequency=5.53e9, pitch=(0.02, 0.013))
    unit = lab_unit(Faults(lost_bits={(c, 3): 0 for c in range(1, 9)}), seed, panel=panel)
    states = measure_states(otadiag.characterise(unit.bench(), seed=seed))
    assert not states.differ
    assert (abs(states.reflections - TWO_BITS) < 3 * states.errors).all()


def test_a_dac_gives_its_phase_against_level_whatever_was_guessed():
    elements = dac_map()
    reflections, real = measure_states(elements).reflections, varactor(elements.panel.codes)
    assert reflections / reflections[0] == pytest.approx(real / real[0], abs=0.01)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_the_best_levels_are_the_best_of_all(seed, bits):
    reflections = complex_normal(np.random.default_rng(seed), 9)
    reflections /= abs(reflections) ** 0.9
    along = (reflections[:, None] * np.exp(2j * np.pi * np.arange(720) / 720)).real

    def loss(states):
        return -20 * np.log10(along[list(states)].max(axis=0).mean() / abs(reflections).max())

    levels = best_levels(reflections, bits)
    assert len(set(levels.states)) == 2**bits
    assert levels.loss_db == pytest.approx(loss(levels.states), abs=0.01)
    assert levels.loss_db <= min(map(loss, combinations(range(9), 2**bits))) + 0.01


def test_the_usable_band_and_the_detuned_elements():
    band, half_width = find_resonances(band_map()), 5.53e9 / 20
    assert band.usable == pytest.approx((5.53e9 - half_width, 5.53e9 + half_width), abs=40e6)
    assert band.odd == pytest.approx({(3, 5): half_width, (7, 2): -0.7 * half_width}, rel=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_is_measured_though_the_sweep_ends_near_the_resonance(seed):
    panel = otadiag.Panel(8, 8, (0.8, -0.8), frequency=5.53e9, pitch=(0.02, 0.013))
    band = tuple(np.linspace(5.2e9, 5.9e9, 31))
    unit = lab_unit(Faults(detuned={(3, 5): 1.0}), seed, panel=panel, frequencies=band)
    odd = find_resonances(otadiag.characterise(unit.bench())).odd
    assert odd == pytest.approx({(3, 5): 5.53e9 / 20}, rel=0.2)


@pytest.mark.parametrize(
    ("side", "seed", "band"),
    [(4, 11, (5.2e9, 5.9e9, 51)), *((8, seed, (4e9, 5e9, 11)) for seed in range(10))],
)
def test_an_echo_makes_no_resonance_odd_on_a_small_panel_or_a_slope(side, seed, band):
    panel = otadiag.Panel(side, side, (0.8, -0.8), frequency=5.53e9, pitch=(0.02, 0.013))
    unit = lab_unit(seed=seed, panel=panel, frequencies=tuple(np.linspace(*band)))
    assert find_resonances(otadiag.characterise(unit.bench())).odd == {}


@pytest.mark.parametrize(("seed", "snr_db"), [(0, 0), (1, 20), (2, 50)])
def test_neither_noise_nor_coupling_makes_a_resonance_odd(seed, snr_db):
    panel = otadiag.Panel(8, 8, (0.8, -0.8), frequency=5.53e9, pitch=(0.02, 0.013))
    unit = lab_unit("single", seed, panel=panel, frequencies=BAND[::2], snr_db=snr_db)
    assert find_resonances(otadiag.characterise(unit.bench())).odd == {}


def test_coupling_does_not_make_a_faint_element_odd():
    panel = otadiag.Panel(8, 8, (0.8, -0.8), frequency=5.53e9, pitch=(0.02, 0.013))
    faults = Faults(stuck=frozenset({(6, 3)}), weak={(6, 7): 0.3})
    band = tuple(np.linspace(5.2e9, 5.9e9, 51))
    unit = lab_unit(faults, 370, panel=panel, frequencies=band, snr_db=5)
    assert find_resonances(otadiag.characterise(unit.bench(), seed=370)).odd == {}


@pytest.mark.parametrize(
    ("noise", "digits"), [(0.001, r"\d\.\d\d dB, \D*\d+\.\d deg"), (2, r"\d\.\d dB, \D*\d+ deg")]
)
def test_states_are_printed_to_the_first_digit_of_their_error(noise, digits):
    panel = otadiag.Panel(6, 6, (1, 1j, -1, -1j))
    unit = LinearUnit(panel, random_phases(panel), noise=noise)
    found = Findings(otadiag.characterise(unit.bench()))
    lines = [*found.sections()[0].lines[2:], *found.to_paste()[1:]]
    assert [bool(re.search(digits, line)) for line in lines] == [True] * 7
