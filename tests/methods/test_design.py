import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otadiag.methods.design import Design, paley_length
from otadiag.methods.probe import signs
from otadiag.methods.sweep import measure, sweep_length
from otadiag.model.arrays import complex_normal


@given(st.integers(1, 200), st.integers(0, 300), st.integers(0, 99))
def test_columns_are_orthogonal_and_balanced(elements, at_least, seed):
    design = Design.draw(elements, at_least, np.random.default_rng(seed))
    x = signs(design.is_high(slice(None)))
    assert len(design) >= max(at_least, elements + 1)
    assert np.array_equal(x.T @ x, len(design) * np.eye(elements))
    assert not x.sum(axis=0).any()


def test_lengths_follow_the_primes():
    assert [paley_length(n) for n in (1, 5, 13, 257, 273)] == [4, 8, 20, 264, 284]


def test_a_sweep_recovers_responses_under_drift_and_knows_its_error():
    rng = np.random.default_rng(0)
    design = Design.draw(400, sweep_length(400), rng)
    responses, times = complex_normal(rng, 400, 2), np.arange(len(design), dtype=float)
    gain = 1 + 2e-4j * (times - times.mean())[:, None]
    noise = 0.5 * complex_normal(rng, len(design), 2)
    measured = measure(design, gain * (30 + design.combine(responses)) + noise, times)
    true_variance = (abs(measured.responses - responses) ** 2).sum(axis=1).mean()
    assert true_variance < 1.3 * 2 * 0.5**2 / len(design)
    assert 0.7 < measured.variance.mean() / true_variance < 1.4


@pytest.mark.parametrize("error_shape", [1, 1j], ids=["along a line", "circular"])
def test_stuck_elements_are_no_more_surprising_than_chance_allows(error_shape):
    rng, nats = np.random.default_rng(0), []
    design = Design.draw(200, sweep_length(200), rng)
    for _ in range(100):
        error = rng.standard_normal((len(design), 1, 2)) @ [1, error_shape]
        nats.append(
            measure(design, 30 + error + 0j, np.arange(len(design), dtype=float)).surprise()
        )
    assert np.mean(np.array(nats) > 6) < 1.5 * np.exp(-6)
