"""A calibration as an `.npz` archive."""

import io
import json
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

import numpy as np

from otadiag.inference.dice import Die
from otadiag.model.arrays import power
from otadiag.model.calibration import REACH, UNIT_SPREAD, Calibration, Sweep
from otadiag.model.panel import StatePair
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.version import __version__
from otadiag.storage import values
from otadiag.storage.archives import DAMAGED, array_of, header_of, unpack
from otadiag.storage.files import AnyPath, read_limited
from otadiag.storage.outputs import Kind, save_output

FORMAT = 3
CALIBRATION = Kind("a calibration", lambda path: {"panel", "sweeps"} <= header_of(path).keys())


def save_calibration(calibration: Calibration, path: AnyPath) -> None:
    save_output(path, CALIBRATION, encode_calibration(calibration))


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
        "misfit": calibration.misfit,
        "response_error": calibration.response_error,
        "sweeps": [{"switch": asdict(sweep.pair)} for sweep in calibration.sweeps],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, default=float).encode(), np.uint8),
        "channels": calibration.channels,
    }
    arrays |= {f"responses_{at}": sweep.responses for at, sweep in enumerate(calibration.sweeps)}
    fitted = {"baseline": calibration.baseline, "coupling": calibration.coupling}
    arrays |= {name: array for name, array in fitted.items() if array is not None}
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    return archive.getvalue()


def decode_calibration(data: bytes, name: str) -> Calibration:
    complaint = f"{name} is not an otadiag calibration, or is damaged."
    with values.decoding(f"{complaint} Make one with `otadiag calibrate`.", DAMAGED):
        header, arrays = unpack(data, MAX_DATA_FILE_BYTES)
        values.check_format(header, FORMAT, f"The calibration {name}")
        return _calibration(header, arrays)


def _calibration(header: values.Json, arrays: Any) -> Calibration:
    noise_power = header["noise_power"]
    calibration = Calibration(
        panel=values.decode_panel(header["panel"]),
        channels=arrays["channels"],
        noise_power=None if noise_power is None else float(noise_power),
        tolerance=float(header["tolerance"]),
        source=header["source"],
        model_error=float(header["model_error"]),
        sweeps=tuple(
            Sweep(StatePair(**fields["switch"]), array_of(arrays, f"responses_{at}"))
            for at, fields in enumerate(header["sweeps"])
        ),
        baseline=array_of(arrays, "baseline") if "baseline" in arrays else None,
        coupling=array_of(arrays, "coupling") if "coupling" in arrays else None,
        misfit=float(header.get("misfit", 0)),
        layout=values.decode_channels(header.get("channels")),
        instruments=values.decode_instruments(header["instruments"]),
        created=datetime.fromisoformat(header["created"]),
    )
    error = float(header.get("response_error", _error_in_tolerance(calibration)))
    calibration = replace(calibration, response_error=error)
    return _from_readings(calibration, arrays) if "readings_0" in arrays else calibration


def _error_in_tolerance(calibration: Calibration) -> float:
    """Earlier files hold the responses' error only as a part of the tolerance."""
    if calibration.source != "measured":
        return 0.0
    if calibration.is_learnt:
        return calibration.tolerance**2 / 4  # of the mean of three units, the fewest in a lot
    return max(calibration.tolerance**2 - UNIT_SPREAD**2, 0)


def _from_readings(calibration: Calibration, arrays: Any) -> Calibration:
    """Formats 1 and 2 hold each sweep's readings in place of the baseline and the misfit."""
    panel, sweeps, die = calibration.panel, calibration.sweeps, Die.of(calibration.panel)
    at = max(range(len(sweeps)), key=lambda at: abs(panel.half_swing(sweeps[at].pair)))
    responses = sweeps[at].responses.reshape(panel.size, -1)
    readings, left = array_of(arrays, f"readings_{at}"), array_of(arrays, f"misfit_{at}")
    if not readings.any():
        raise ValueError("it has no readings")
    high = np.unpackbits(arrays[f"patterns_{at}"], axis=1).mean(axis=0)[: panel.size]
    ends = die.faces(np.array([sweeps[at].pair.low, sweeps[at].pair.high]))
    midway = die.by_face(calibration)[:, ends].mean(axis=1).sum(axis=0)
    baseline = readings.mean(axis=0) - (2 * high - 1) @ responses - midway
    if not len(offsets := arrays[f"offsets_{at}"]):
        return replace(calibration, baseline=baseline)
    best, coupling = power(responses).sum(axis=0).argmax(), np.zeros((2 * REACH + 1,) * 2, complex)
    coupling[*(offsets + REACH).T] = array_of(arrays, f"coupling_{at}")[:, 0, best]
    error = power(left[:, best]).sum() / (len(left) - panel.size) - (calibration.noise_power or 0)
    misfit = min(max(error, 0) / power(responses[:, best]).sum(), calibration.model_error)
    return replace(calibration, baseline=baseline, coupling=coupling, misfit=float(misfit))
