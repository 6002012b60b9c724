"""An `.npz` archive of plain arrays and a JSON header, never pickle."""

import io
import json
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from otadiag.model.arrays import frozen
from otadiag.storage.values import MALFORMED, Json

DAMAGED = (*MALFORMED, EOFError, MemoryError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


def unpack(data: bytes, limit: int) -> tuple[Json, Any]:
    """The header, and the arrays by name."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise ValueError("it unpacks to more than the limit")
    arrays = np.load(io.BytesIO(data), allow_pickle=False)
    return json.loads(arrays["header"].tobytes()), arrays


def header_of(path: Path) -> Json:
    """Empty if the file is no such archive."""
    with suppress(*DAMAGED), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(json.loads(arrays["header"].tobytes()))
    return {}


def array_of(arrays: Any, name: str, dtype: type = complex) -> Any:
    return frozen(arrays[name].astype(dtype, casting="safe", copy=False))
