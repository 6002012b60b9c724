import json

import pytest

from tests.sim.released import BENCHES, SAMPLES, SEEDS, fingerprint

RELEASED = json.loads((SAMPLES / "simulated-format-1.json").read_text())


@pytest.mark.parametrize("name", BENCHES)
def test_a_released_bench_file_and_seed_give_the_same_unit_and_readings(name):
    for seed, released in zip(SEEDS, RELEASED[name], strict=True):
        # Only the last digits may differ between processors.
        assert fingerprint(BENCHES[name], seed) == pytest.approx(released, rel=1e-11, abs=1e-14)
