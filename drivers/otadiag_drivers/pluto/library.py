"""Loading pyadi-iio, whose C library pip can't install, and keeping that library quiet."""

import ctypes
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType

from otadiag.errors import BenchError

_DOWNLOAD = "https://github.com/analogdevicesinc/libiio/releases"
_HOW_TO_INSTALL = {
    "linux": "on Debian or Ubuntu, run `sudo apt install libiio0`",
    "win32": f"run the setup program of version 0.25 or 0.26 from {_DOWNLOAD}",
}


def load_libraries() -> tuple[ModuleType, ModuleType]:
    """The modules `iio` and `adi`, or an error that says what to install."""
    try:
        iio = import_module("iio")
        major, minor, *_ = iio.version
        if major == 0:
            return iio, import_module("adi")
    except ImportError as error:
        raise BenchError(
            f"The Pluto's Python packages do not load ({error}). "
            'Run: pip install pyadi-iio "pylibiio>=0.25,<1"'
        ) from error
    except (AttributeError, OSError, TypeError) as error:  # which one depends on the platform
        raise _wrong_libiio("is missing or of another version") from error
    # With 1.x, destroying a buffer leaves its stream of old samples alive.
    raise _wrong_libiio(f"is version {major}.{minor} here")


def _wrong_libiio(flaw: str) -> BenchError:
    how = _HOW_TO_INSTALL.get(sys.platform, f"get version 0.25 or 0.26 from {_DOWNLOAD}")
    return BenchError(
        f"The Pluto needs the C library libiio 0.x, which {flaw}. To install it, {how}. "
        'Its Python binding must match: pip install "pylibiio>=0.25,<1"'
    )


@contextmanager
def muted_log() -> Iterator[None]:
    """libiio prints each failure to C's `stderr`, and has no switch. Python's stream is another.

    Only glibc lets a program assign that variable, so elsewhere the lines still show.
    """
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    stream = ctypes.c_void_p.in_dll(ctypes.CDLL(None), "stderr")
    previous, nowhere = stream.value, _null_stream()
    stream.value = nowhere or previous
    try:
        yield
    finally:
        if previous != nowhere:  # or it is for another open radio to restore
            stream.value = previous


@cache
def _null_stream() -> int | None:
    """Never closed: a thread that was left behind may still write to it."""
    fopen = ctypes.CDLL(None).fopen
    fopen.restype = ctypes.c_void_p
    stream: int | None = fopen(os.fsencode(os.devnull), b"we")
    return stream
