"""What every emulated SCPI instrument shares. It knows nothing of the drivers' dialect tables."""

import threading
import time
from collections.abc import Callable, Mapping
from inspect import signature
from io import BufferedReader
from typing import ClassVar, Literal, get_args

from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.emulation import EMULATED_SERIAL
from otadiag_drivers.emulators import scpi
from otadiag_drivers.emulators.scpi import Command, ScpiError, Setting, Value
from otadiag_drivers.emulators.server import HOST, LoopbackServer, Send

Mishap = Literal[
    "late",
    "trickle",
    "overload",
    "missing",
    "cut-short",
    "no-trigger",
    "hang-up",
    "restart",
    "unplug",
]
MISHAPS: tuple[Mishap, ...] = get_args(Mishap)
"""A run can outlive all but the last."""

Handlers = Mapping[str, Callable[..., str | None]]
"""By header. Each takes the suffixes that its `#` stand for, and then the arguments."""

MAX_MESSAGE = 2**16
MAX_ERRORS = 32
NOT_A_NUMBER = 9.91e37
TOP_FREQUENCY = 1.1e12  # as with extenders, so that any panel can be rehearsed
COMPRESSION = 0.7  # what an overload leaves of a signal
TRICKLE_PAUSE = 0.01  # between the bytes of a reply that never ends


class ScpiEmulator(LoopbackServer):
    """`mishaps` maps a sweep's number, counted from 1 in `sweeps`, to what goes wrong with it."""

    maker: ClassVar[str]
    model: ClassVar[str]
    firmware: ClassVar[str] = "1.0"
    settings: ClassVar[Mapping[str, Setting]]
    has_error_queue: ClassVar[bool] = True

    def __init__(self, unit: SimulatedUnit, mishaps: Mapping[int, Mishap] | None = None) -> None:
        super().__init__()
        self.address = f"TCPIP::{HOST}::{self.port}::SOCKET"
        self.unit, self.mishaps = unit, dict(mishaps or {})
        self.idn = f"{self.maker},{self.model},{EMULATED_SERIAL},{self.firmware}"
        self.sweeps = 0
        self._processor = threading.Lock()
        self._mishap: Mishap | None = None
        self._struck: Mishap | None = None
        self._handlers = {
            n: (handler, signature(handler)) for n, handler in self.handlers().items()
        }
        self.power_up()

    def power_up(self) -> None:
        self.state: dict[str, Value] = {key: s.initial for key, s in self.settings.items()}
        self.errors: list[ScpiError] = []
        self.events: set[str] = set()
        """Such as "overload", until they are read or cleared."""
        self.conditions: set[str] = set()
        """Those that last. Only their onset is an event."""

    def handlers(self) -> Handlers:
        """The commands that are not plain settings."""
        queue = {"SYSTem:ERRor[:NEXT]?": self._next_error} if self.has_error_queue else {}
        return {
            "*IDN?": lambda: self.idn,
            "*CLS": self._clear,
            "*ESR?": self._event_status,
            "*OPC?": lambda: self.finish() or "1",
            "*WAI": self.finish,
            **queue,
        }

    def finish(self) -> str | None:
        """End what is under way."""
        return None

    def talk(self, rfile: BufferedReader, send: Send) -> None:
        while self.plugged and (message := rfile.readline(MAX_MESSAGE)):
            with self._processor:
                replies = self.execute(message.decode("latin-1"))
                struck, self._struck = self._struck, None
            if struck == "late":
                rfile.peek(1)  # until the client gives up and says something else
            while struck == "trickle":  # until the client hangs up
                send(b"0")
                time.sleep(TRICKLE_PAUSE)
            if replies:
                send(";".join(replies).encode("latin-1") + b"\n")

    def count_sweep(self) -> Mishap | None:
        self.sweeps += 1
        self._mishap = self.mishaps.get(self.sweeps)
        return self._mishap

    def strike(self) -> Mishap | None:
        """The last sweep's mishap, which strikes when its data are asked for."""
        mishap, self._mishap = self._mishap, None
        if mishap in ("hang-up", "restart", "unplug"):
            self.plugged = mishap != "unplug"
            if mishap == "restart":
                self.power_up()
            raise ConnectionAbortedError
        self._struck = mishap
        return mishap

    def status_register(self, notation: str, **weights: int) -> Handlers:
        def bits(names: set[str]) -> str:
            return scpi.as_reply(sum(weights.get(name, 0) for name in names))

        def take_events() -> str:
            events, self.events = self.events, set()
            return bits(events)

        return {
            f"{notation}[:EVENt]?": take_events,
            f"{notation}:CONDition?": lambda: bits(self.conditions),
        }

    def change(self, key: str, value: Value) -> None:
        self.state[key] = value

    def reply_of(self, key: str) -> str:
        return scpi.as_reply(self.state[key])

    def _clear(self) -> None:
        self.errors.clear()
        self.events.clear()

    def _event_status(self) -> str:
        """A bit for each class of error: of syntax, of execution, and the device's own."""
        errors, self.errors = self.errors, []
        return str(sum({64 >> (-error.args[0] // 100) for error in errors}))

    def _next_error(self) -> str:
        code, text = self.errors.pop(0).args if self.errors else (0, "No error")
        return f'{code:+d},"{text}"'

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
        for notation, (handler, parameters) in self._handlers.items():
            if match := command.matches(notation):
                arguments = *(suffix or "1" for suffix in match.groups()), *command.arguments
                try:
                    parameters.bind(*arguments)
                except TypeError:
                    raise ScpiError(*scpi.WRONG_PARAMETERS) from None
                return handler(*arguments)
        for key, setting in self.settings.items():
            if command.matches(setting.notation + "?"):
                return self.reply_of(key)
            if command.matches(setting.notation):
                self.change(key, setting.parse(",".join(command.arguments)))
                return None
        raise ScpiError(*scpi.UNDEFINED_HEADER)
