import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from otadiag.inference.forecast import Precision
from otadiag.inference.referee.measured import Measured


@given(along=st.floats(10, 1e4), across=st.floats(1, 1e3), angle=st.floats(0, 2 * np.pi))
def test_a_size_and_its_doubt_cover_a_response_that_was_seen_mostly_from_one_side(
    along, across, angle
):
    response, one = np.full((1, 1, 1), np.exp(1j * angle)), np.ones((1, 1, 1))
    precision = Precision(one * (along + across) / 2, one * (along - across) / 2 + 0j)
    measured = Measured(precision(response), precision, 0 * response)
    assert measured.sizes <= 1 <= measured.sizes + measured.doubts
