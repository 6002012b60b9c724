import io
import sys

import numpy as np
import pytest

from otadiag.errors import UsageError
from otadiag.report.marks import Mark
from tests.report.runs import full_result, make_result


def test_the_figure_maps_elements_from_the_top_left_beside_their_evidence():
    figure = full_result(dut="$x^$").plot()
    figure.savefig(io.BytesIO(), dpi=30)
    the_map, probability, response = (axes.images[0] for axes in figure.axes[:3])
    assert the_map.get_array()[0, 6] == Mark.STUCK
    assert list(the_map.get_extent()) == [0.5, 16.5, 16.5, 0.5]
    assert (probability.get_array()[0, 6], response.get_array()[0, 6]) == (1, 0)
    assert figure.get_suptitle().startswith("$x^$: DEFECTIVE")
    assert "simulated" in figure.get_suptitle()


def test_responses_that_were_not_measured_are_not_drawn():
    figure = make_result(response=np.full((16, 16), np.nan)).plot()
    assert sum(len(axes.images) for axes in figure.axes) == 2


def test_without_matplotlib_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.colors", None)
    with pytest.raises(UsageError, match="pip install matplotlib"):
        make_result().plot()
