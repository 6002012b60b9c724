from itertools import permutations

import numpy as np
import pytest

import otadiag
from otadiag.model.panel import StatePair, elements_of
from otadiag.model.presets import ideal_panel


def test_elements_count_from_one_at_the_top_left():
    mask = ideal_panel(4, 3).mask([(4, 1), (1, 3)])
    assert np.argwhere(mask).tolist() == [[0, 3], [2, 0]]
    assert elements_of(mask) == [(1, 3), (4, 1)]


def test_each_bit_has_a_pair_of_states_of_its_own():
    assert len({(p.low, p.high) for p in ideal_panel(states=4).state_pairs}) == 6
    assert ideal_panel(states=4).state_pairs[:2] == (StatePair(0, 1, 0), StatePair(0, 2, 1))
    gray = otadiag.Panel(2, 2, (1, 1j, -1, -1j), codes=(0, 1, 3, 2))
    assert gray.state_pairs[:2] == (StatePair(0, 1, 0), StatePair(0, 3, 1))
    assert gray.widest_pair == StatePair(0, 2)


@pytest.mark.parametrize("states", [3, 4, 5, 8])
def test_any_state_taken_for_another_breaks_the_default_limits_between_some_pair(states):
    panel = ideal_panel(states=states)
    told = np.array(panel.reflections)
    for lost, taken in permutations(range(states), 2):
        real = np.where(np.arange(states) == lost, told[taken], told)
        ratios = [
            (real[p.high] - real[p.low]) / (2 * panel.half_swing(p)) for p in panel.state_pairs
        ]
        assert min(np.abs(ratios)) < 1e-9 or max(np.abs(np.angle(ratios, deg=True))) > 89


def test_a_dac_with_few_levels_steps_through_them_all():
    panel = otadiag.Panel(2, 2, (1, 1j, -1, -1j), codes=(900, 600, 300, 0), control="dac")
    assert panel.state_pairs == (StatePair(3, 2), StatePair(2, 1), StatePair(1, 0))


def test_a_dac_with_many_levels_is_played_where_its_phase_moves():
    phases = np.radians(300) / (1 + np.exp(-(np.arange(64) - 20) / 3))
    panel = otadiag.Panel(2, 2, np.exp(1j * phases), control="dac")
    stops = [panel.state_pairs[0].low, *(pair.high for pair in panel.state_pairs)]
    assert (stops[0], stops[-1]) == (0, 63)
    assert np.degrees(np.diff(phases[stops])) == pytest.approx(60, abs=20)


def test_bits_are_named_after_their_polarisation():
    panel = otadiag.Panel(2, 2, (1, 0, 0, -1), polarisations=("H", "V"))
    assert [panel.bit_name(pair.bit) for pair in panel.state_pairs] == ["H", "V"]


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((0, 4, (1, -1)), {}, "columns is 0"),
        ((4, 2.5, (1, -1)), {}, "rows is 2.5"),
        ((1000, 1000, (1, -1)), {}, "limit"),
        ((4, 4, (1,)), {}, "one for each state"),
        ((4, 4, (1, 1)), {}, "not all the same"),
        ((4, 4, None), {}, "complex numbers"),
        ((4, 4, (1, -1)), {"codes": (1, 1)}, "different whole numbers"),
        ((4, 4, (1, -1)), {"frequency": "5 GHz"}, "SI units"),
        ((4, 4, (1, -1)), {"polarisations": "HV"}, "share"),
        ((4, 4, (1, -1)), {"unpopulated": [(5, 1)]}, "no element at column 5"),
        ((1, 1, (1, -1)), {"unpopulated": [(1, 1)]}, "Every position"),
        ((4, 4, (1, -1)), {"pitch": 0.02}, "two lengths"),
        ((4, 4, (1, -1)), {"wiring": [otadiag.WiringGroup("rail", (1, 5), (1, 1))]}, "not fit"),
    ],
)
def test_a_wrong_panel_is_refused(arguments, options, cause):
    with pytest.raises(otadiag.UsageError, match=cause):
        otadiag.Panel(*arguments, **options)
