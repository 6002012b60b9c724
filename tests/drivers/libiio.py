"""`needs_libiio` marks a test that talks to the Pluto's emulator through the real C library."""

import pytest

from otadiag.errors import BenchError
from otadiag_drivers.pluto.library import load_libraries


def _has_libiio():
    try:
        load_libraries()
    except BenchError:
        return False
    return True


needs_libiio = pytest.mark.skipif(
    not _has_libiio(),
    reason="The Pluto's tests need the C library libiio 0.x (Debian: apt install libiio0).",
)
