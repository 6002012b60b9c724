"""An element map as files: `.npz`, which loads again, and `.csv` and `.mat` for other programs."""

import io
import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from otadiag.characterise.element_map import ElementMap
from otadiag.errors import UsageError
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.version import __version__
from otadiag.storage import values
from otadiag.storage.archives import DAMAGED, array_of, header_of, unpack
from otadiag.storage.files import AnyPath, read_limited
from otadiag.storage.outputs import Kind, begins_with, save_output

FORMAT, KIND = 2, "element map"
HEADINGS = "column,row,state,antenna,frequency_hz,real,imag,error,db,deg"
MAT_TITLE = b"MATLAB 5.0 MAT-file, otadiag element map"
FLOOR = 1e-15  # -300 dB stands for no response at all

_is_export = begins_with(HEADINGS.encode() + rb"\n|" + MAT_TITLE)
ELEMENT_MAP = Kind(
    "an element map", lambda path: _is_export(path) or header_of(path).get("kind") == KIND
)


def save_elements(elements: ElementMap, path: AnyPath) -> None:
    save_output(path, ELEMENT_MAP, encoder_for(Path(path))(elements))


def encoder_for(path: Path) -> Callable[[ElementMap], bytes]:
    encoders = {".npz": _npz, ".csv": _csv, ".mat": _mat}
    if path.suffix.lower() not in encoders:
        raise UsageError(f"Can't tell the format of {path}. End its name in .npz, .csv or .mat.")
    return encoders[path.suffix.lower()]


def load_elements(path: AnyPath) -> ElementMap:
    data = read_limited(path, KIND, 2 * MAX_DATA_FILE_BYTES)
    remedy = "Give the .npz file that `otadiag characterise` wrote."
    with values.decoding(f"{path} is not an otadiag {KIND}, or is damaged. {remedy}", DAMAGED):
        header, arrays = unpack(data, 2 * MAX_DATA_FILE_BYTES)
        if header["kind"] != KIND:
            raise ValueError("it is of another kind")
        values.check_format(header, FORMAT, f"The {KIND} {path}")
        return _decoded(header, arrays)


def _decoded(header: values.Json, arrays: Any) -> ElementMap:
    return ElementMap(
        panel=values.decode_panel(header["panel"]),
        responses=array_of(arrays, "responses"),
        errors=array_of(arrays, "errors", float),
        baseline=array_of(arrays, "baseline"),
        frequencies=values.decode_channels({"frequencies": arrays["frequencies"]}).frequencies,
        measures_phase=header["format"] == 1 or bool(header["measures_phase"]),
        slots=int(header["slots"]),
        notes=tuple(map(str, header["notes"])),
        dut=None if header["dut"] is None else str(header["dut"]),
        simulated=bool(header["simulated"]),
        instruments=values.decode_instruments(header["instruments"]),
        created=datetime.fromisoformat(header["created"]),
    )


def _header(elements: ElementMap) -> str:
    header = {
        "kind": KIND,
        "format": FORMAT,
        "version": __version__,
        "created": elements.created.isoformat(),
        "panel": values.encode_panel(elements.panel),
        "instruments": values.encode_instruments(elements.instruments),
        "measures_phase": elements.measures_phase,
        "slots": elements.slots,
        "notes": elements.notes,
        "dut": elements.dut,
        "simulated": elements.simulated,
    }
    return json.dumps(header, default=float)


def _arrays(elements: ElementMap) -> dict[str, Any]:
    return {
        "responses": elements.responses,
        "errors": elements.errors,
        "baseline": elements.baseline,
        "frequencies": np.array(elements.frequencies, float),
    }


def _npz(elements: ElementMap) -> bytes:
    file = io.BytesIO()
    np.savez(file, header=np.frombuffer(_header(elements).encode(), np.uint8), **_arrays(elements))
    return file.getvalue()


def _mat(elements: ElementMap) -> bytes:
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, {"header": _header(elements), **_arrays(elements)})
    file.seek(0)
    file.write(MAT_TITLE.ljust(116))  # free text, whose date would make each save differ
    return file.getvalue()


def _csv(elements: ElementMap) -> bytes:
    """A line for each value. State 0 is the reference, so it has none."""
    wanted = np.zeros(elements.responses.shape, bool)
    wanted[elements.panel.populated, 1:] = True
    row, column, state, antenna, point = np.nonzero(wanted)
    band = np.array(elements.frequencies or [elements.panel.frequency or np.nan])
    found = elements.responses[wanted]
    table = [
        *(column + 1, row + 1, state, antenna + 1, band[point]),
        *(found.real, found.imag, elements.errors[wanted]),
        *(20 * np.log10(abs(found).clip(min=FLOOR)), np.angle(found, deg=True)),
    ]
    file, forms = io.BytesIO(), "%d,%d,%d,%d,%.0f,%.7g,%.7g,%.4g,%.3f,%.2f"
    np.savetxt(file, np.column_stack(table), forms, header=HEADINGS, comments="")
    return file.getvalue()
