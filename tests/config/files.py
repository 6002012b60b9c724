"""Writing a bench file into the test's folder, and reading it back."""

from pathlib import Path
from textwrap import dedent

import pytest

from otadiag.errors import UsageError
from otadiag.station.setup import load_setup

ROOT = Path(__file__).parents[2]
NO_VNA = "TCPIP::127.0.0.1::1::SOCKET"


def write(text, name="bench.yaml"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else dedent(text).encode())
    return path


def load(text, **flags):
    return load_setup(write(text), **flags)


def refusal(text, **flags):
    with pytest.raises(UsageError) as caught:
        load(text, **flags).calibration()
    return str(caught.value)
