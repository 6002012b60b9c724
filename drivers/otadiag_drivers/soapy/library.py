"""Loading SoapySDR's own Python bindings, which pip can't install."""

import os
import sys
from importlib import import_module
from types import ModuleType

from otadiag.errors import BenchError
from otadiag.model.text import shortened

_WITH_CONDA = "`conda install -c conda-forge soapysdr soapysdr-module-uhd` in otadiag's environment"
_WITH_APT = (
    "`sudo apt install python3-soapysdr soapysdr-module-uhd` and make otadiag's environment with "
    "`/usr/bin/python3 -m venv --system-site-packages`"
)


def load_soapy() -> ModuleType:
    """The module `SoapySDR`, or an error that says what to install."""
    try:
        soapy = import_module("SoapySDR")
    except (ImportError, OSError) as error:
        how = f"{_WITH_APT}; or run {_WITH_CONDA}" if sys.platform == "linux" else _WITH_CONDA
        raise BenchError(
            f"SoapySDR's Python bindings do not load ({shortened(error)}), and pip does not have "
            f"them. Run {how}. For a radio other than a USRP, name its module in place of uhd."
        ) from error
    if "SOAPY_SDR_LOG_LEVEL" not in os.environ:  # our own message follows each failure
        soapy.setLogLevel(soapy.SOAPY_SDR_CRITICAL)
    return soapy
