"""What every emulated analyser shares. It knows nothing of the driver's dialect tables."""

import re
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping
from inspect import signature
from io import BufferedReader
from typing import ClassVar, Literal, get_args

import numpy as np

from otadiag.model.arrays import Complex
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulation import EMULATED_SERIAL
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.scpi import Command, ScpiError, Setting, Value
from otadiag_drivers.emulators.server import HOST, LoopbackServer, Send

Mishap = Literal["late", "overload", "cut-short", "no-trigger", "hang-up", "restart", "unplug"]
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)
"""A run can outlive all but the last."""

Handlers = Mapping[str, Callable[..., str | None]]
"""By header. Each takes the suffixes that its `#` stand for, and then the arguments."""

MAX_MESSAGE = 2**16
MAX_ERRORS = 32
NOT_A_NUMBER = 9.91e37
CROSSTALK = 1e-7  # on a port with no antenna
SECONDS_A_POINT = 1e-5


class VnaEmulator(LoopbackServer):
    """It starts as someone left it: RF on, averaging, with a calibration and a trace of theirs.

    The transmit horn is on port 1, and receive antenna m on port m + 2. Data change only when a
    triggered sweep is waited for. `mishaps` maps a sweep's number, counted from 1 in `sweeps`, to
    what goes wrong with it.
    """

    maker: ClassVar[str]
    model: ClassVar[str]
    settings: ClassVar[Mapping[str, Setting]]
    ports: ClassVar[int] = 4
    first_trace: ClassVar[str] = "1"

    def __init__(self, unit: SimulatedUnit, mishaps: Mapping[int, Mishap] | None = None) -> None:
        super().__init__()
        self.address = f"TCPIP::{HOST}::{self.port}::SOCKET"
        self.unit, self.mishaps = unit, dict(mishaps or {})
        self.idn = f"{self.maker},{self.model},{EMULATED_SERIAL},1.0"
        self.sweeps = 0
        self._processor = threading.Lock()
        self._mishap: Mishap | None = None
        self._handlers = {
            notation: (handler, len(signature(handler).parameters))
            for notation, handler in self.handlers().items()
        }
        self.power_up()

    def power_up(self) -> None:
        self.state: dict[str, Value] = {key: s.initial for key, s in self.settings.items()}
        self.traces, self.selected = {self.first_trace: "S11"}, self.first_trace
        self.errors: list[ScpiError] = []
        self._data: Complex = np.zeros((1, self.unit.antennas), complex)
        self._under_way: Complex | None = None

    @property
    def rf_on(self) -> bool:
        return self.plugged and bool(self.state["rf"])

    @property
    @abstractmethod
    def frequencies(self) -> tuple[Value, Value]:
        """The ends of a sweep."""

    def averages(self) -> bool:
        return bool(self.state["averaging"])

    def handlers(self) -> Handlers:
        """The commands that are not plain settings."""
        return {"*IDN?": lambda: self.idn, "*CLS": self._clear, "*OPC?": self._wait}

    def talk(self, rfile: BufferedReader, send: Send) -> None:
        while self.plugged and (message := rfile.readline(MAX_MESSAGE)):
            with self._processor:
                before = self._mishap
                replies = self.execute(message.decode("latin-1"))
                late = before == "late" and self._mishap is None
            if late:
                rfile.peek(1)  # until the client gives up and says something else
            if replies:
                send(";".join(replies).encode("latin-1") + b"\n")

    def trigger(self) -> None:
        self.sweeps += 1
        self._mishap = self.mishaps.get(self.sweeps)
        if self._mishap == "no-trigger":
            return
        self.unit.transmitting = self.rf_on
        self._under_way = self.unit.sweep(int(self.state["points"]))
        if self.averages() and self._data.shape == self._under_way.shape:
            self._under_way = (self._under_way + self._data) / 2

    def points_of(self, trace: str) -> Complex:
        """The last whole sweep, for a reply: this is where a mishap strikes."""
        if trace not in self.traces:
            raise ScpiError(*scpi.SETTINGS_CONFLICT)
        mishap, self._mishap = self._mishap, None
        if mishap in ("hang-up", "restart", "unplug"):
            self.plugged = mishap != "unplug"
            if mishap == "restart":
                self.power_up()
            raise ConnectionAbortedError
        antenna, source = int(self.traces[trace][1]) - 2, self.traces[trace][2]
        wired = source == "1" and 0 <= antenna < self.unit.antennas
        points = self._data[:, antenna].copy() if wired else CROSSTALK * self._data[:, 0]
        if mishap == "overload":
            points[-1] = NOT_A_NUMBER
        return points[:-1] if mishap == "cut-short" else points

    def checked_parameter(self, parameter: str) -> str:
        if not re.fullmatch(f"S[1-{self.ports}]{{2}}", parameter):
            raise ScpiError(*scpi.ILLEGAL_VALUE)
        return parameter

    def _clear(self) -> None:
        self.errors.clear()

    def _wait(self) -> str:
        if self._under_way is not None:
            self._data, self._under_way = self._under_way, None
        return "1"

    def execute(self, message: str) -> list[str]:
        """An error discards the rest of its message, queries and all."""
        replies = []
        try:
            for command in scpi.commands_in(message):
                if (reply := self._obey(command)) is not None:
                    replies.append(reply)
        except ScpiError as error:
            self.errors = [*self.errors, error][:MAX_ERRORS]
        return replies

    def _obey(self, command: Command) -> str | None:
        for notation, (handler, count) in self._handlers.items():
            if match := command.matches(notation):
                arguments = *(suffix or "1" for suffix in match.groups()), *command.arguments
                if len(arguments) != count:
                    raise ScpiError(*scpi.WRONG_PARAMETERS)
                return handler(*arguments)
        for key, setting in self.settings.items():
            if command.matches(setting.notation + "?"):
                return scpi.as_reply(self.state[key])
            if command.matches(setting.notation):
                self.state[key] = setting.parse(",".join(command.arguments))
                return None
        raise ScpiError(*scpi.UNDEFINED_HEADER)
