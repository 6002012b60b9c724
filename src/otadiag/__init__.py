"""Find the stuck elements of an intelligent reflecting surface over the air.

The names in `__all__`, with `otadiag.events` and `otadiag.plugin`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from otadiag.version import __version__

if TYPE_CHECKING:
    from otadiag.api import calibrate, diagnose
    from otadiag.bench import Bench, Identity
    from otadiag.calibration import Calibration
    from otadiag.config import open_bench
    from otadiag.errors import BenchError, ConfigError, OtadiagError, TransientError, UsageError
    from otadiag.panel import Panel, WiringGroup
    from otadiag.result import Result, Verdict

__all__ = [
    "Bench",
    "BenchError",
    "Calibration",
    "ConfigError",
    "Identity",
    "OtadiagError",
    "Panel",
    "Result",
    "TransientError",
    "UsageError",
    "Verdict",
    "WiringGroup",
    "__version__",
    "calibrate",
    "diagnose",
    "open_bench",
]

# Loaded on first use, lightest first, so that `otadiag --help` does not wait for numpy.
_PROVIDERS = ("errors", "panel", "bench", "result", "calibration", "api", "config")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for provider in _PROVIDERS:
                module = import_module(f"otadiag.{provider}")
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module 'otadiag' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
