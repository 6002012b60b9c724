"""Find the defective elements of an intelligent reflecting surface over the air.

The names in `__all__`, with `otadiag.events` and `otadiag.plugin`, are the public API.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from otadiag import conveniences
from otadiag.model.version import __version__

if TYPE_CHECKING:
    from otadiag.api import analyse, calibrate, diagnose
    from otadiag.characterise.changes import Changes
    from otadiag.characterise.cut import Cut
    from otadiag.characterise.cuts import Cuts
    from otadiag.characterise.element_map import ElementMap
    from otadiag.characterise.endurance import Soak
    from otadiag.characterise.placing import ElementOrder
    from otadiag.characterise.step_response import Timing
    from otadiag.errors import BenchError, ConfigError, OtadiagError, TransientError, UsageError
    from otadiag.events import Run
    from otadiag.model.calibration import Calibration
    from otadiag.model.devices import Bench, Identity
    from otadiag.model.limits import Limits
    from otadiag.model.panel import Panel, WiringGroup
    from otadiag.model.result import FaultKind, Result, Verdict
    from otadiag.station.characterising import characterise
    from otadiag.station.comparing import compare
    from otadiag.station.cuts import measure_cuts, predict_cuts, read_cuts
    from otadiag.station.setup import open_bench
    from otadiag.station.soaking import soak
    from otadiag.station.timing import timing
    from otadiag.station.wiring import find_order
    from otadiag.storage.record import read_record

__all__ = [
    "Bench",
    "BenchError",
    "Calibration",
    "Changes",
    "ConfigError",
    "Cut",
    "Cuts",
    "ElementMap",
    "ElementOrder",
    "FaultKind",
    "Identity",
    "Limits",
    "OtadiagError",
    "Panel",
    "Result",
    "Run",
    "Soak",
    "Timing",
    "TransientError",
    "UsageError",
    "Verdict",
    "WiringGroup",
    "__version__",
    "analyse",
    "calibrate",
    "characterise",
    "compare",
    "diagnose",
    "find_order",
    "measure_cuts",
    "open_bench",
    "predict_cuts",
    "read_cuts",
    "read_record",
    "soak",
    "timing",
]

# Loaded on first use, lightest first, so that `otadiag --help` does not wait for numpy.
_PROVIDERS = (
    "errors",
    "model.panel",
    "model.devices",
    "model.limits",
    "model.result",
    "model.calibration",
    "events",
    "characterise.element_map",
    "characterise.cuts",
    "characterise.changes",
    "storage.record",
    "api",
    "station.setup",
    "station.characterising",
    "station.soaking",
    "station.cuts",
    "station.comparing",
    "station.wiring",
    "station.timing",
)


def _provided() -> conveniences.Conveniences:
    from otadiag import provided

    return provided


conveniences.provider = _provided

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

    class _Package(ModuleType):
        def __setattr__(self, name: str, value: object) -> None:
            # Importing the subpackage `characterise` must not hide the function of that name.
            if name not in __all__ or not isinstance(value, ModuleType):
                super().__setattr__(name, value)

    sys.modules[__name__].__class__ = _Package
