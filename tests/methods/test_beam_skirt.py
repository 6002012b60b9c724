"""An echo does not fade with the beam, so the beam's skirt has nulls that its middle lacks."""

import numpy as np
import pytest

import otadiag
from otadiag.model.cause import Cause
from otadiag.model.presets import ideal_panel
from tests.simulated import LinearUnit

PANEL = ideal_panel(12, 4)
BEAM = np.ones((4, 1)) * np.exp(-((np.arange(12) / 5.2) ** 2)) + 0j


@pytest.mark.parametrize("column", [10, 11, 12])
def test_a_null_where_no_fade_could_show_is_a_suspect_and_not_named(column):
    channels = BEAM * np.where(PANEL.mask([(column, 2)]), 0.02, 1)
    unit = LinearUnit(PANEL, channels[..., None], stuck=[(5, 3)], noise=0.001)
    result = otadiag.diagnose(unit.bench(), max_slots=1200)
    assert (result.defective, (column, 2) in result.suspects) == ([(5, 3)], True)
    assert Cause.DIM.value in result.reason
