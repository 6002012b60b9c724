"""Arrays of numbers from NumPy's and MATLAB's files. Nothing is unpickled."""

import io
import warnings
from collections.abc import Callable
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otadiag.errors import ConfigError
from otadiag.model.sizes import MAX_ANTENNAS, MAX_DATA_FILE_BYTES, MAX_ELEMENTS
from otadiag.model.text import suggest
from otadiag.storage.files import read_limited

ARRAY_SUFFIXES = (".npy", ".mat")
MAX_VALUES = MAX_ELEMENTS * MAX_ANTENNAS

_HDF5_SIGNATURE = b"\x89HDF"
_MAT_HEADER_BYTES = 516  # a v7.3 file's HDF5 data begin after 512
_FLOATS, _NO_VALUES = ("double", "single"), ("char", "logical")
_OBJECT = "None"  # SciPy does not read an object's name

_Shapes = dict[str, tuple[int, ...] | None]
"""None for a variable that is no plain array of floats."""
_Choose = Callable[[_Shapes], str]


def read_array(
    path: Path, what: str, variable: str | None = None, default: str | None = None
) -> NDArray[Any]:
    """`variable` chooses among a MAT-file's arrays. Where a user can't give one, `default` does."""
    data = read_limited(path, what, MAX_DATA_FILE_BYTES)
    if path.suffix.lower() == ".npy":
        return _from_npy(path, data)
    save_again = f"Save it again with save('{path.name}', '{variable or default or 'g'}', '-v7')"
    reader = _from_hdf5 if _HDF5_SIGNATURE in data[:_MAT_HEADER_BYTES] else _from_mat
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(data, lambda shapes: _choose_variable(path, shapes, variable, default))
    except ConfigError:
        raise
    except Exception as error:  # neither library has one error class for a damaged file
        raise ConfigError(f"{path} is not a MAT-file that can be read. {save_again}.") from error


def _from_npy(path: Path, data: bytes) -> NDArray[Any]:
    try:
        return np.asarray(np.lib.format.read_array(io.BytesIO(data), allow_pickle=False))
    except Exception as error:  # a damaged header fails in many ways
        raise ConfigError(
            f"{path} is not a plain array of numbers, and pickled objects are never loaded. "
            "Write it with numpy.save(path, numpy.asarray(g, complex))."
        ) from error


def _from_mat(data: bytes, choose: _Choose) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version, varmats_from_mat

    file, shapes = io.BytesIO(data), _Shapes()
    # One by one, since SciPy can't list a file that has an object, such as a string or a table.
    for name, part in varmats_from_mat(file) if matfile_version(file)[0] else [("v4", file)]:
        if name == _OBJECT:
            shapes["an object"] = None
        elif name:  # the objects' contents have none
            listed = (entry for entry in whosmat(part) if entry[2] not in _NO_VALUES)
            shapes |= {name: shape if kind in _FLOATS else None for name, shape, kind in listed}
    name = choose(shapes)
    return np.asarray(loadmat(file, variable_names=[name])[name])


def _from_hdf5(data: bytes, choose: _Choose) -> NDArray[Any]:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        # Links, and data kept outside the file, would make it read other files.
        own = {n: file[n] for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)}
        shapes = {
            name: item.shape
            if isinstance(item, h5py.Dataset)
            and not (item.external or item.is_virtual)
            and (item.dtype.kind in "fc" or _is_float_pair(item.dtype))
            else None
            for name, item in own.items()
            if name[0] != "#" and item.attrs.get("MATLAB_class") not in map(str.encode, _NO_VALUES)
        }
        stored = own[choose(shapes)][()]
    array = stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored
    return np.asarray(array).T  # MATLAB's first index runs fastest


def _is_float_pair(dtype: np.dtype[Any]) -> bool:
    return dtype.names == ("real", "imag") and dtype["real"].kind == dtype["imag"].kind == "f"


def _choose_variable(path: Path, shapes: _Shapes, variable: str | None, default: str | None) -> str:
    arrays = [name for name, shape in shapes.items() if shape and prod(shape) > 1]
    # A cell, a struct or a table may hold what was meant, so the one plain array is no safe guess.
    rivals = [name for name, shape in shapes.items() if default and not shape]
    if variable is None and default in shapes:
        variable = default
    if not arrays or (variable in shapes and variable not in arrays):
        called = f" called {variable}" * bool(variable)
        raise ConfigError(
            f"{path} has no array of numbers{called}. Save one of type double, outside any struct, "
            "cell or table."
        )
    if variable is None and len(arrays + rivals) > 1:
        remedy = f"Choose one, like `variable: {arrays[0]}`"
        if default:
            remedy = f"Save one plain array alone, or call the right one {default}"
        raise ConfigError(f"{path} has {', '.join(arrays + rivals)}. {remedy}.")
    name = variable or arrays[0]
    if name not in arrays:
        raise ConfigError(f"{path} has no array called {name!r}. {suggest(name, arrays)}")
    if prod(shapes[name] or ()) > MAX_VALUES:
        raise ConfigError(f"{name} in {path} has over {MAX_VALUES:,} values. Choose another.")
    return name
