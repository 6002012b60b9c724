import json
from pathlib import Path

import numpy as np
import pytest

import otadiag

SAMPLE = Path(__file__).parents[1] / "samples" / "calibration-format-1.npz"


def load_with(arrays=(), header=()):
    stored = dict(np.load(SAMPLE))
    changed = json.loads(stored["header"].tobytes()) | dict(header)
    stored["header"] = np.frombuffer(json.dumps(changed).encode(), np.uint8)
    np.savez("absurd.npz", **stored | {name: stored[name] * factor for name, factor in arrays})
    return otadiag.Calibration.load("absurd.npz")


def test_the_sample_survives_being_rewritten():
    assert load_with().source == "measured"


@pytest.mark.parametrize("factor", [0, 1e200, np.nan])
@pytest.mark.parametrize("name", ["channels", "responses_0", "readings_1"])
def test_absurd_arrays_are_refused(name, factor):
    with pytest.raises(otadiag.ConfigError, match=r"absurd\.npz"):
        load_with(arrays=[(name, factor)])


@pytest.mark.parametrize("value", [-1, 1e200, float("nan")])
@pytest.mark.parametrize("key", ["noise_power", "tolerance", "model_error"])
def test_absurd_errors_are_refused(key, value):
    with pytest.raises(otadiag.ConfigError, match=r"absurd\.npz"):
        load_with(header={key: value})
