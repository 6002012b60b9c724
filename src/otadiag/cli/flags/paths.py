"""Where results go. Every path is checked before the bench is touched."""

import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

from otadiag.errors import UsageError
from otadiag.model.text import file_stem

RUNS = Path("runs")

# An existing file is replaced only by one of its own kind: (name, suffixes, first bytes).
_KINDS = {
    "--html": ("an HTML report", (".html", ".htm"), b"<"),
    "--junit": ("an XML report", (".xml",), b"<"),
    "--out": ("a calibration", (".npz",), b"PK"),
}
_DATA_STARTS = (b'{"', b"PK")  # a record and a calibration, whatever they are called


def new_record_path(label: str | None) -> Path:
    """The random part keeps apart two runs that start in the same second."""
    prefix = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"
    return RUNS / f"{file_stem(prefix, label)}.jsonl"


def check_outputs(outputs: Mapping[str, Path | None], inputs: Mapping[str, Path | None]) -> None:
    """Refuse outputs, named by their flags, that can't be written or would destroy something."""
    taken = {what: path for what, path in inputs.items() if path is not None}
    for flag, path in outputs.items():
        if path is None:
            continue
        try:
            for what, other in taken.items():
                if _overlap(path, other):
                    raise UsageError(f"{flag} {path} would overwrite {what}. Give another name.")
            _check_writable(flag, path)
        except (OSError, ValueError) as error:
            if isinstance(error, UsageError):
                raise
            cause = getattr(error, "strerror", None) or error
            raise UsageError(
                f"Can't write {path}: {cause}. Give {flag} a file in a folder you can write to."
            ) from error
        taken[f"the file for {flag}"] = path


def _overlap(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.samefile(other)
    return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))


def _check_writable(flag: str, path: Path) -> None:
    if flag == "--html" and path.suffix.lower() == ".pdf":
        raise UsageError(
            "--html writes a web page. Name it .html, and print to PDF from a browser."
        )
    if not os.path.lexists(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        path.unlink()
        return
    if not path.is_file():
        raise UsageError(f"{flag} {path} is a folder or a device. Give the name of a file.")
    if flag not in _KINDS:
        raise UsageError(f"{path} exists, and a record is never overwritten. Give another name.")
    kind, suffixes, start = _KINDS[flag]
    with path.open("r+b") as file, tempfile.TemporaryFile(dir=path.parent):
        head = file.read(2)
    named_so = path.suffix.lower() in suffixes and head not in _DATA_STARTS
    if head and not head.startswith(start) and not named_so:
        raise UsageError(f"{flag} would overwrite {path}, which is not {kind}. Give another name.")
