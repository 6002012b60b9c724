import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otadiag
from otadiag.storage.calibration_file import encode_calibration
from tests.simulated import small_golden, small_unit


def test_a_saved_calibration_diagnoses_alike():
    small_golden().save("golden.npz")
    loaded = otadiag.Calibration.load("golden.npz")
    assert (loaded.panel, loaded.created) == (small_golden().panel, small_golden().created)
    assert loaded.instruments == small_golden().instruments
    assert loaded.response_error == small_golden().response_error > 0
    results = [otadiag.diagnose(small_unit("row").bench(), c) for c in (small_golden(), loaded)]
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({}, 0.2**2 - 0.1**2),
        ({"tolerance": 0.1}, 0),
        ({"source": "channels"}, 0),
        ({"instruments": {"surface": otadiag.Identity("lot")}}, 0.1**2),
    ],
)
def test_an_earlier_files_response_error_comes_from_its_tolerance(changes, error):
    replace(small_golden(), **{"tolerance": 0.2} | changes).save("golden.npz")
    arrays = dict(np.load("golden.npz"))
    header = json.loads(arrays["header"].tobytes())
    del header["response_error"]
    np.savez("old.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    assert otadiag.Calibration.load("old.npz").response_error == pytest.approx(error)


def test_a_failed_save_leaves_the_old_file(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    old = encode_calibration(replace(small_golden(), tolerance=0.5))
    Path("golden.npz").write_bytes(old)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(otadiag.UsageError, match="No space left"):
        small_golden().save("golden.npz")
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("golden.npz", old)]


@given(st.floats(0, 0.999))
def test_a_file_cut_short_is_refused(share):
    whole = encode_calibration(small_golden())
    Path("cut.npz").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(otadiag.ConfigError, match="damaged"):
        otadiag.Calibration.load("cut.npz")


def test_pickled_content_is_refused():
    np.savez("pickled.npz", header=np.array([{"format": 1}], object))
    with pytest.raises(otadiag.ConfigError, match="not an otadiag calibration"):
        otadiag.Calibration.load("pickled.npz")


def test_a_missing_file_is_named():
    with pytest.raises(otadiag.ConfigError, match=r"absent\.npz"):
        otadiag.Calibration.load("absent.npz")
