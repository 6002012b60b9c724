"""A lab's own devices, from the Python file that `--devices` names. No bench file leads here."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from otadiag.config.devices import Device
from otadiag.errors import (
    BenchError,
    ConfigError,
    OtadiagError,
    RfMayBeOn,
    add_second_failure,
    with_line,
)
from otadiag.model.panel import Panel
from otadiag.plugin import Driver, Role, Settings

MODULE_NAME = "otadiag_own_devices"
OwnRole = Role | Literal["positioner"]
_METHODS: dict[OwnRole, tuple[str, ...]] = {
    "surface": ("apply",),
    "receiver": ("read",),
    "transmitter": ("rf_on", "rf_off"),
    "positioner": ("move_to",),
}


class _Source(Settings):
    address: str
    """The file, which is locked in place of the devices that it hides."""


def read_own_devices(path: Path) -> dict[OwnRole, Device]:
    """Run the file. Its functions are called when a device is opened."""
    names, source = vars(_run(path)), _Source(address=str(path.resolve()))
    devices = {}
    for role in _METHODS:
        if role not in names:
            continue
        if not callable(names[role]):
            raise ConfigError(f"In {path}, `{role}` must be a function: def {role}(panel).")
        devices[role] = Device(Driver(_Source, partial(_open, path, role, names[role])), source)
    if not devices:
        raise ConfigError(
            f"{path} has no device. Define surface(panel), receiver(panel), transmitter(panel) "
            "or positioner(panel)."
        )
    return devices


def _run(path: Path) -> ModuleType:
    try:
        text = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"Can't read {path} ({error.strerror}). Check --devices.") from error
    module = sys.modules[MODULE_NAME] = ModuleType(MODULE_NAME)
    module.__file__ = str(path.resolve())
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # last, so that no neighbour of the file hides a library
    try:
        with redirect_stdout(sys.stderr):  # what it prints must not spoil the JSON
            exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise ConfigError(f"{path} does not run: {with_line(error, str(path))}.") from error
    return module


@contextmanager
def _open(
    path: Path, role: OwnRole, make: Callable[[Panel], Any], _source: _Source, panel: Panel
) -> Iterator[Any]:
    """A device that transmits is switched off when it opens, and again before it closes."""
    blamed = partial(_blamed, path)

    def switch_off() -> None:
        try:
            with blamed(f"The {role} failed"):
                device.rf_off()
        except BenchError as error:
            raise RfMayBeOn(*error.args) from error

    def close() -> None:
        with blamed(f"The {role} did not close"):
            held.close()

    held = ExitStack()  # never shown our errors, which the file's code could swallow
    try:
        with blamed(f"The {role} did not open"):
            device = make(panel)
            if isinstance(device, AbstractContextManager):
                entered = held.enter_context(device)
                device = device if entered is None else entered
        _check_fits(path, role, device)
        may_transmit = role in ("receiver", "transmitter")
        if may_transmit and hasattr(device, "rf_on") and hasattr(device, "rf_off"):
            switch_off()
            held.callback(switch_off)
        yield device
    except BaseException as failure:
        try:
            close()
        except BenchError as second_failure:
            add_second_failure(failure, second_failure)
        raise
    close()


def _check_fits(path: Path, role: OwnRole, device: object) -> None:
    for method in _METHODS[role]:
        if not callable(getattr(device, method, None)):
            raise ConfigError(
                f"In {path}, {role}(panel) gave {device!r:.60}, which has no {method}(). Return "
                "the device, or yield it from a function marked @contextmanager."
            )


@contextmanager
def _blamed(path: Path, what: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except OtadiagError:
        raise
    except (Exception, SystemExit) as error:
        raise BenchError(f"{what}: {with_line(error, str(path))}.") from error
