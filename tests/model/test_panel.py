import numpy as np
import pytest

import otadiag
from otadiag.model.panel import StatePair, elements_of
from otadiag.model.presets import ideal_panel


def test_elements_count_from_one_at_the_top_left():
    mask = ideal_panel(4, 3).mask([(4, 1), (1, 3)])
    assert np.argwhere(mask).tolist() == [[0, 3], [2, 0]]
    assert elements_of(mask) == [(1, 3), (4, 1)]


def test_each_bit_has_a_switch_of_its_own():
    assert ideal_panel(states=4).state_pairs == (StatePair(0, 1, 0), StatePair(0, 2, 1))
    gray = otadiag.Panel(2, 2, (1, 1j, -1, -1j), codes=(0, 1, 3, 2))
    assert gray.switches == (StatePair(0, 1, 0), StatePair(0, 3, 1))
    assert gray.widest_pair == StatePair(0, 2)


def test_a_dac_is_exercised_over_both_halves_of_its_range():
    panel = otadiag.Panel(2, 2, (1, 1j, -1, -1j), codes=(900, 600, 300, 0), control="dac")
    assert panel.state_pairs == (StatePair(3, 1), StatePair(1, 0))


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
        ((4, 4, (1, -1)), {"pitch": 0.02}, "two lengths"),
        ((4, 4, (1, -1)), {"wiring": [otadiag.WiringGroup("rail", (1, 5), (1, 1))]}, "not fit"),
    ],
)
def test_a_wrong_panel_is_refused(arguments, options, cause):
    with pytest.raises(otadiag.UsageError, match=cause):
        otadiag.Panel(*arguments, **options)
