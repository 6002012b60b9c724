from pathlib import Path

import h5py
import numpy as np
import pytest

from otadiag import ConfigError
from otadiag.model.arrays import complex_normal
from otadiag.storage.importers.arrays import read_array

G = complex_normal(np.random.default_rng(0), 2, 3, 4)
MAT = Path("g.mat")


def version_7_3():
    return h5py.File(MAT, "w", userblock_size=512)


def test_a_mat_file_of_version_7_3_keeps_matlabs_order():
    with version_7_3() as file:
        file["g"] = np.rec.fromarrays([G.T.real, G.T.imag], names="real,imag")
        file["frequency"] = [[5e9]]
        file["note"] = np.array([[104], [105]], np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
        file.create_group("#refs#")
    assert np.array_equal(read_array(MAT, "file", default="y"), G)
    with h5py.File(MAT, "a") as file:
        file.create_group("y")
    with pytest.raises(ConfigError, match="no array of numbers called y"):
        read_array(MAT, "file", default="y")


def test_it_reads_no_other_file():
    Path("raw").write_bytes(G.real.tobytes())
    with h5py.File("other.h5", "w") as other:
        other["g"] = G.real
    with version_7_3() as file:
        file["linked"] = h5py.ExternalLink("other.h5", "g")
        file.create_dataset("outside", G.shape, float, external=[("raw", 0, G.real.nbytes)])
    with pytest.raises(ConfigError, match="no array of numbers"):
        read_array(MAT, "file")


def test_a_small_file_cannot_claim_a_huge_array():
    with version_7_3() as file:
        file.create_dataset("g", (10**6, 10**6), float, chunks=(9, 9))
    with pytest.raises(ConfigError, match="has over"):
        read_array(MAT, "file")
