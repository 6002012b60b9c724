import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import otadiag

SAMPLES = Path(__file__).parents[1] / "samples"


def load_with(number, arrays=(), header=()):
    stored = dict(np.load(SAMPLES / f"calibration-format-{number}.npz"))
    changed = json.loads(stored["header"].tobytes()) | dict(header)
    stored["header"] = np.frombuffer(json.dumps(changed).encode(), np.uint8)
    np.savez("absurd.npz", **stored | {name: stored[name] * factor for name, factor in arrays})
    return otadiag.Calibration.load("absurd.npz")


@pytest.mark.parametrize("number", [1, 3])
def test_the_sample_survives_being_rewritten(number):
    assert load_with(number).source == "measured"


@pytest.mark.parametrize(
    ("number", "name", "factor"),
    [
        *product([1, 3], ["channels", "responses_0"], [0, 1e200, np.nan]),
        *product([1], ["readings_1"], [0, 1e200, np.nan]),
        *product([3], ["baseline", "coupling"], [1e200, np.nan]),
    ],
)
def test_absurd_arrays_are_refused(number, name, factor):
    with pytest.raises(otadiag.ConfigError, match=r"absurd\.npz"):
        load_with(number, arrays=[(name, factor)])


@pytest.mark.parametrize("value", [-1, 1e200, float("nan")])
@pytest.mark.parametrize(
    "key", ["noise_power", "tolerance", "model_error", "misfit", "response_error"]
)
def test_absurd_errors_are_refused(key, value):
    with pytest.raises(otadiag.ConfigError, match=r"absurd\.npz"):
        load_with(3, header={key: value})
