"""A calibration as an `.npz` archive: plain arrays and a JSON header, never pickle."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np

from otadiag.errors import ConfigError
from otadiag.model.arrays import frozen
from otadiag.model.calibration import Calibration, Coupling, GoldenScan
from otadiag.model.panel import StatePair
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.version import __version__
from otadiag.storage import values
from otadiag.storage.files import AnyPath, read_limited, write_atomically

FORMAT = 2

DAMAGED_ARCHIVE = (EOFError, MemoryError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


def save_calibration(calibration: Calibration, path: AnyPath) -> None:
    write_atomically(path, encode_calibration(calibration))


def load_calibration(path: AnyPath) -> Calibration:
    return decode_calibration(read_limited(path, "calibration", MAX_DATA_FILE_BYTES), str(path))


def encode_calibration(calibration: Calibration) -> bytes:
    header = {
        "format": FORMAT,
        "version": __version__,
        "created": calibration.created.isoformat(),
        "source": calibration.source,
        "panel": values.encode_panel(calibration.panel),
        "instruments": values.encode_instruments(calibration.instruments),
        "noise_power": calibration.noise_power,
        "tolerance": calibration.tolerance,
        "model_error": calibration.model_error,
        "channels": asdict(calibration.layout),
        "sweeps": [
            {"switch": asdict(sweep.pair), "opening_slots": sweep.opening_slots}
            for sweep in calibration.sweeps
        ],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, default=float).encode(), np.uint8),
        "channels": calibration.channels,
    }
    for index, sweep in enumerate(calibration.sweeps):
        arrays[f"patterns_{index}"] = sweep.packed_patterns
        arrays[f"readings_{index}"] = sweep.readings
        arrays[f"responses_{index}"] = sweep.responses
        arrays[f"misfit_{index}"] = sweep.misfit
        arrays[f"offsets_{index}"] = sweep.coupling.offsets
        arrays[f"coupling_{index}"] = sweep.coupling.coefficients
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    return archive.getvalue()


def decode_calibration(data: bytes, name: str) -> Calibration:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_DATA_FILE_BYTES:
                raise ValueError("it unpacks to more than the limit")
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            values.check_format(header, FORMAT, f"The calibration {name}")
            return _calibration(header, arrays)
    except ConfigError:
        raise
    except (*values.MALFORMED, *DAMAGED_ARCHIVE) as error:
        raise ConfigError(
            f"{name} is not an otadiag calibration, or is damaged. "
            "Make one with `otadiag calibrate`."
        ) from error


def _calibration(header: values.Json, arrays: Any) -> Calibration:
    noise_power = header["noise_power"]
    return Calibration(
        panel=values.decode_panel(header["panel"]),
        channels=arrays["channels"],
        noise_power=None if noise_power is None else float(noise_power),
        tolerance=float(header["tolerance"]),
        source=header["source"],
        model_error=float(header["model_error"]),
        sweeps=tuple(_sweep(fields, arrays, i) for i, fields in enumerate(header["sweeps"])),
        layout=values.decode_channels(header.get("channels")),
        instruments=values.decode_instruments(header["instruments"]),
        created=datetime.fromisoformat(header["created"]),
    )


def _sweep(fields: values.Json, arrays: Any, index: int) -> GoldenScan:
    def array(name: str, dtype: type) -> Any:
        return frozen(arrays[f"{name}_{index}"].astype(dtype, casting="safe"))

    return GoldenScan(
        pair=StatePair(**fields["switch"]),
        packed_patterns=array("patterns", np.uint8),
        readings=array("readings", complex),
        responses=array("responses", complex),
        coupling=Coupling(array("offsets", np.int64), array("coupling", complex)),
        misfit=array("misfit", complex),
        opening_slots=int(fields["opening_slots"]),
    )
