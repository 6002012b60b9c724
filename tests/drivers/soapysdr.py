"""`needs_soapy` marks a test that reaches `soapy_emulator` through the real SoapySDR library."""

import atexit
import os
import shutil
import sys
import tempfile
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

import pytest

from otadiag_drivers.emulators.soapy import SoapyEmulator, build_module

DEBIAN_PACKAGES = ["/usr/lib/python3/dist-packages"]
HEADER = Path("/usr/include/SoapySDR/Device.hpp")
BINDINGS = ("SoapySDR", "_SoapySDR")


def _debians_bindings():
    """A virtual environment does not see them. None stands for one that does not fit it."""
    return [PathFinder.find_spec(name, DEBIAN_PACKAGES) for name in BINDINGS]


needs_soapy = pytest.mark.skipif(
    not (
        (find_spec("SoapySDR") or all(_debians_bindings()))
        and HEADER.exists()
        and shutil.which("g++")
    ),
    reason="SoapySDR's tests need its bindings for this Python, its headers and a compiler "
    "(Debian: apt install --no-install-recommends python3-soapysdr libsoapysdr-dev g++).",
)


@cache
def install_module():
    """Give this process and its children the bindings, and the emulator's module."""
    folder = Path(tempfile.mkdtemp(prefix="otadiag-soapy-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (modules := folder / "modules").mkdir()
    build_module(modules)
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(modules)
    if not find_spec("SoapySDR"):
        for spec in _debians_bindings():  # and none of the system's other packages
            (folder / Path(spec.origin).name).symlink_to(spec.origin)
        sys.path.append(str(folder))
        paths = [os.environ.get("PYTHONPATH"), str(folder)]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def soapy_emulator(*arguments, **options):
    install_module()
    return SoapyEmulator(*arguments, **options)
