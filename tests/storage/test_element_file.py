import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import otadiag
from otadiag.storage.element_file import ELEMENT_MAP
from tests.element_maps import band_map

SAMPLES = Path(__file__).parents[1] / "samples"


def test_every_format_holds_the_same_values():
    elements = band_map()
    for name in ("a.npz", "a.csv", "a.mat"):
        elements.save(name)
        assert ELEMENT_MAP.is_own(Path(name))
    again = otadiag.ElementMap.load("a.npz")
    for name, value in vars(again).items():
        assert np.array_equal(value, getattr(elements, name)), name
    assert np.array_equal(loadmat("a.mat")["responses"], elements.responses)
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert len(table) == elements.responses[:, :, 1:].size
    line = table[-100]
    at = *(int(line[name]) - 1 for name in ("row", "column")), 1, int(line["antenna"]) - 1
    value = elements.responses[at][elements.frequencies.index(line["frequency_hz"])]
    assert line["real"] + 1j * line["imag"] == pytest.approx(value, rel=1e-5, abs=0)
    assert line["db"] == pytest.approx(20 * np.log10(abs(value)), abs=0.001)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_calibration_does_not_pass_for_a_map_that_may_be_replaced(number):
    assert not ELEMENT_MAP.is_own(SAMPLES / f"calibration-format-{number}.npz")


@pytest.mark.parametrize(("number", "measures_phase"), [(1, True), (2, False)])
def test_the_sample_of_each_format_loads(number, measures_phase):
    elements = otadiag.ElementMap.load(SAMPLES / f"elements-format-{number}.npz")
    assert elements.measures_phase is measures_phase
    assert elements.responses.shape == (3, 4, 4, 1, 2)
    assert (elements.dut, elements.frequencies) == ("SAMPLE", (5.5e9, 5.6e9))
    assert elements.to_dict()["no_response"] == [[2, 3]]


def test_other_and_damaged_files_are_refused():
    arrays = dict(np.load(SAMPLES / "elements-format-1.npz"))
    np.savez("shape.npz", **arrays | {"errors": arrays["errors"][1:]})
    np.savez("nan.npz", **arrays | {"responses": arrays["responses"] * np.nan})
    Path("cut.npz").write_bytes((SAMPLES / "elements-format-1.npz").read_bytes()[:900])
    for path in ("shape.npz", "nan.npz", "cut.npz", SAMPLES / "calibration-format-1.npz"):
        with pytest.raises(otadiag.ConfigError, match="not an otadiag element map"):
            otadiag.ElementMap.load(path)
    header = json.dumps(json.loads(arrays["header"].tobytes()) | {"format": 3})
    np.savez("newer.npz", **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})
    with pytest.raises(otadiag.ConfigError, match="Upgrade otadiag"):
        otadiag.ElementMap.load("newer.npz")
