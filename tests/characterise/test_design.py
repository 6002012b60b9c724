import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from otadiag.characterise.design import Design, paley_length


@given(st.integers(1, 200), st.integers(0, 300), st.integers(0, 99))
def test_columns_are_orthogonal_and_balanced(elements, at_least, seed):
    design = Design.draw(elements, at_least, np.random.default_rng(seed))
    x = 2 * design.is_high() - 1
    assert len(design) >= max(at_least, elements + 1)
    assert np.array_equal(x.T @ x, len(design) * np.eye(elements))
    assert not x.sum(axis=0).any()


def test_lengths_follow_the_primes():
    assert [paley_length(n) for n in (1, 5, 13, 257, 273)] == [12, 12, 20, 264, 284]
