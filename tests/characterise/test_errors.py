import numpy as np
import pytest

from otadiag.characterise.repeats import measure_errors
from tests.characterise.blocks import gaussian

JITTER, NOISE = 0.03, 0.1


def measured(fields, rng, spoil=lambda reading, rng: reading):
    def read(true):
        turn = np.exp(1j * JITTER * rng.standard_normal(true.shape))
        return true * turn + NOISE * gaussian(rng, true.size).reshape(true.shape)

    repeats = read(np.tile(np.reshape(fields, (2, 1)), (9, 1, 1)))
    repeats[4, 0] = spoil(repeats[4, 0], rng)
    return measure_errors(repeats, read(40 + 16 * gaussian(rng, 5)[:, None, None] * [[1], [-1]]))


@pytest.mark.parametrize("fields", [(45, 50j), (10, 200), (200j, 3)], ids=str)
def test_jitter_is_measured_however_the_two_fields_differ(fields):
    rng = np.random.default_rng(0)
    jitters = [measured(fields, rng).jitter for _ in range(100)]
    assert np.median(jitters) == pytest.approx(JITTER**2, rel=0.3)


@pytest.mark.parametrize(
    "spoil",
    [lambda reading, rng: reading + 60 * gaussian(rng, 1), lambda reading, rng: -reading],
    ids=["interference", "a phase slip"],
)
def test_a_wild_reading_is_taken_for_neither_noise_nor_jitter(spoil):
    rng = np.random.default_rng(0)
    found = [measured((45, 50j), rng, spoil) for _ in range(100)]
    assert np.quantile([errors.jitter for errors in found], 0.9) < 2 * JITTER**2
    assert np.quantile([errors.noise for errors in found], 0.9) < 2 * NOISE**2
