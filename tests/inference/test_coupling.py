import numpy as np

from otadiag.inference.coupling import CoupledParts, coupled_part, neighbour_offsets
from otadiag.model.calibration import COUPLING_TERMS, Coupling
from tests.inference.blocks import gaussian


def test_remembered_parts_follow_a_log_that_grows_repeats_and_loses_elements():
    rng, offsets = np.random.default_rng(0), neighbour_offsets((4, 5))
    responses = gaussian(rng, 40).reshape(4, 5, 2)
    coefficients = gaussian(rng, len(offsets) * COUPLING_TERMS * 2).reshape(len(offsets), -1, 2)
    coupling, x = Coupling(offsets, coefficients), rng.choice([-1.0, 1.0], (12, 20))
    remembered = CoupledParts(coupling, responses)
    for log in (x[:5], x[[7, 7, 2]], x, x * (np.arange(20) != 6), x[::-1]):
        assert np.allclose(remembered(log), coupled_part(coupling, log, responses))
