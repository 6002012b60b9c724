"""The one rule for a file that is already where an output is to go.

Only a file that otadiag wrote, of the same kind, is replaced, and measured data is first copied to
`NAME.N.bak`. A new output needs only a `Kind`, and `save_output` once its run has succeeded.
"""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from otadiag.errors import UsageError, warn
from otadiag.storage.files import AnyPath, write_atomically

HEAD_BYTES = 2**20  # a page's title holds a serial number, which may be long


@dataclass(frozen=True)
class Kind:
    name: str
    """With its article, as in "an element map"."""
    is_own: Callable[[Path], bool]
    """Whether otadiag wrote an existing file as one of this kind."""
    keeps_earlier: bool = True


def begins_with(pattern: bytes) -> Callable[[Path], bool]:
    """`pattern` is a regular expression."""

    def matches(path: Path) -> bool:
        with path.open("rb") as file:
            return re.match(pattern, file.read(HEAD_BYTES)) is not None

    return matches


# A report can be made again from its record.
HTML_REPORT = Kind(
    "an HTML report",
    begins_with(rb"\s*<!doctype html>(?:[^<]*<(?:html|head|meta))*[^<]*<title>[^<]*\| otadiag<"),
    keeps_earlier=False,
)
JUNIT_REPORT = Kind(
    "a JUnit report",
    begins_with(
        rb'<\?xml version="1.0"[^>]*>\s*<testsuites[^>]*>\s*<testsuite [^>]*name="otadiag"'
    ),
    keeps_earlier=False,
)
RECORD = Kind("a record", lambda path: False)


def check_output(path: Path, kind: Kind) -> None:
    """Refuse a path that `save_output` would refuse, before anything is measured."""
    with _writing(path):
        if not os.path.lexists(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
            path.unlink()
            return
        if not path.is_file():
            raise UsageError(f"{path} is a folder or a device. Give the name of a file.")
        if kind is RECORD:
            raise UsageError(
                f"{path} exists, and a record is never overwritten. Give another name."
            )
        if path.stat().st_size and not kind.is_own(path):
            raise UsageError(
                f"{path} exists, and is not {kind.name} as otadiag writes it, so it is kept. Give "
                "another name, or move that file away."
            )
        with path.open("r+b"), tempfile.TemporaryFile(dir=path.parent):
            pass


def save_output(path: AnyPath, kind: Kind, data: bytes) -> None:
    path, backup = Path(path), None
    with _writing(path):
        if path.is_file():
            if path.stat().st_size == len(data) and path.read_bytes() == data:
                return
            check_output(path, kind)
            if kind.keeps_earlier and path.stat().st_size:
                backup = _back_up(path)
    write_atomically(path, data)
    if backup:
        warn(f"{path} was replaced. The earlier file is kept as {backup}.")


def _back_up(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    write_atomically(backup, path.read_bytes())
    return backup


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UsageError(
            f"Can't write {path}: {cause}. Choose a folder that you can write to, or close the "
            "file if it is open."
        ) from error
