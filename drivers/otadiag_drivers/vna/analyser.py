"""A network analyser as transmitter and receiver, at one frequency, in any dialect."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np
import structlog

from otadiag.errors import BenchError, ConfigError, TransientError, UsageError
from otadiag.model.arrays import Reading
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.plugin import Driver
from otadiag_drivers.emulation import EMULATED_SERIAL, marked_model
from otadiag_drivers.teardown import ending_with, rf_in_doubt
from otadiag_drivers.vna.dialect import AUTO, READ_BACK, built_in_dialects, dialect_for, filled
from otadiag_drivers.vna.settings import VnaSettings
from otadiag_drivers.vna.visa import Session

SCPI_INFINITY = 9.9e37
SOURCE_PORTS = 4  # the user's traces and correction may have each port sweep in turn
FREQUENCY_TOLERANCE = 1e-6
POWER_TOLERANCE_DB = 0.5
RECONNECT_PAUSE = 0.2


class Refused(BenchError):
    """The analyser can't do what the settings ask."""


class Analyser:
    """It works on channel 1 with traces of its own, and `restore()` puts the user's set-up back."""

    def __init__(self, session: Session, settings: VnaSettings, frequency: float) -> None:
        self._session, self._settings, self._frequency = session, settings, frequency
        session.open()
        self._idn = session.ask("*IDN?")
        maker, model, serial, firmware = [*map(str.strip, self._idn.split(",")), "", "", ""][:4]
        name = dialect_for(maker, model) if settings.dialect == AUTO else settings.dialect
        if name is None:
            raise ConfigError(
                f"{session.name} calls itself {self._idn[:80]!a}, which fits no dialect. Set the "
                f"receiver's `dialect` to one of {', '.join(built_in_dialects())}, or to custom "
                "with your own `commands`."
            )
        self._dialect = settings.commands_for(name)
        self.simulated = serial == EMULATED_SERIAL
        # Calibrations are matched on the model. The maker's name changes with the firmware.
        self.identity = Identity(
            marked_model(model or maker, serial),
            serial=serial,
            firmware=firmware,
            address=settings.address,
            details={"maker": maker, "dialect": name},
        )
        self._values = {
            "frequency": f"{frequency:.0f}",
            "stop_frequency": f"{frequency + 1:.0f}",  # not every analyser takes a span of 0
            "power": f"{settings.power:g}",
            "bandwidth": f"{settings.if_bandwidth:.0f}",
            "points": str(settings.points),
            "transmit_port": str(settings.transmit_port),
        }
        self._saved: dict[str, str] = {}
        self._traces: list[dict[str, str]] = []
        self._points, self._sweep_time = settings.points, 0.0
        self._held: list[str] | None = None
        self._configured = self._transmitting = self._rf_known_off = False

    def take_over(self) -> None:
        """Turn RF off, note the user's set-up, and make ours."""
        try:
            self._insist(self._check_online)
            self.rf_off()
            try:
                self._insist(self._note_users_set_up)
            except TransientError as error:  # an unknown query gets no reply
                raise BenchError(
                    f"{error} If all that is in order, the receiver's `dialect` does not fit it."
                ) from error
            self._insist(self._configure)
        except Refused as error:
            raise ConfigError(str(error)) from error

    def restore(self) -> None:
        """RF stays off. Only a doubt about that is an error: nothing else is worth a verdict."""
        try:
            self.rf_off()
        except BenchError as error:
            if self._rf_known_off:
                return
            with suppress(BenchError):  # one that no longer answers *IDN? may still obey
                self._session.open()
                self._send(self._dialect.rf_off)
            raise rf_in_doubt(error) from error
        steps = [filled(self._dialect.remove_trace, trace) for trace in self._traces]
        steps += [[f"{header} {value}"] for header, value in reversed(self._saved.items())]
        try:
            for step in [*steps, filled(self._dialect.rf_off, self._values)]:
                with suppress(Refused):
                    self._insist(partial(self._send, step))
        except TransientError as error:
            structlog.get_logger().warning(f"{error} Not all of its settings were put back.")

    def rf_on(self) -> None:
        self._be_ready()
        self._transmitting, self._rf_known_off = True, False
        self._send(self._dialect.rf_on)

    def rf_off(self) -> None:
        self._transmitting = False
        self._insist(partial(self._send, self._dialect.rf_off))
        self._rf_known_off = True

    def read(self) -> Reading:
        name = self._session.name
        if not self._transmitting and not self._dialect.rf_on:
            raise UsageError(f"{name} transmits whenever it sweeps: call rf_on() first.")
        self._be_ready()
        # An analyser that ignores a trigger still says that it is done. But noise never repeats,
        # so data that differ from those it held before are new.
        held, self._held = self._held, None
        held = held or self._sweep()
        replies = self._sweep()
        reading = np.array([self._mean(reply) for reply in replies])
        if replies == held and self._transmitting:
            self._configured = False
            raise TransientError(f"{name} sent its last sweep again. Check its trigger.")
        self._held = replies
        return reading

    def _insist(self, step: Callable[[], None]) -> None:
        """Once more on a new connection, for the steps that no orchestrator repeats."""
        try:
            step()
        except TransientError:  # a dropped connection shows only when it is used
            self._connect()
            step()

    def _check_online(self) -> None:
        offline = self._dialect.offline
        if offline and self._ask(offline.query) == offline.reply:
            raise BenchError(f"{self._session.name} says {offline.reply!r}. Connect its hardware.")

    def _note_users_set_up(self) -> None:
        dialect = self._dialect
        self._send(dialect.prepare)
        self._saved = {header: self._ask([f"{header}?"]) for header in dialect.headers}
        users_traces = int(self._number(dialect.count_traces)) if dialect.count_traces else 0
        for number, port in enumerate(self._settings.receive_ports, users_traces + 1):
            parameter = f"S{port}{self._settings.transmit_port}"
            names = {"trace": f"otadiag_{parameter}", "parameter": parameter}
            self._traces.append(self._values | names | {"number": str(number)})

    def _sweep(self) -> list[str]:
        session, dialect = self._session, self._dialect
        done = self._ask(dialect.sweep, extra_time=SOURCE_PORTS * self._sweep_time)
        if done not in ("1", "+1"):
            raise session.out_of_step(dialect.sweep[-1], done)
        return [session.ask(*filled(dialect.read, trace)) for trace in self._traces]

    def _mean(self, reply: str) -> complex:
        session, width = self._session, self._dialect.numbers_a_point
        try:
            numbers = np.array(reply.replace("[", "").replace("]", "").split(","), float)
        except ValueError:
            numbers = np.zeros(0)
        overloaded = not (np.abs(numbers) < SCPI_INFINITY).all()  # true of NaN too
        if overloaded:
            raise TransientError(f"{session.name} is overloaded. Lower the power.")
        if numbers.size != self._points * width:
            raise session.out_of_step("the request for data", reply)
        return complex(*numbers.reshape(-1, width)[:, -2:].mean(axis=0))

    def _be_ready(self) -> None:
        """After a lost connection, set everything again: the analyser may have restarted."""
        self._connect()
        if not self._configured:
            self._send(self._dialect.rf_off + self._dialect.prepare)
            self._configure()

    def _connect(self) -> None:
        session = self._session
        if session.is_open:
            return
        self._configured = False
        try:
            session.open()
            idn = session.ask("*IDN?")
        except TransientError:
            time.sleep(min(RECONNECT_PAUSE, self._settings.timeout))  # or all tries go in a blink
            raise
        if idn != self._idn:
            raise session.out_of_step("*IDN?", idn)

    def _configure(self) -> None:
        dialect = self._dialect
        listed = self._ask(dialect.list_traces).lower() if dialect.list_traces else ""
        for trace in self._traces:
            if trace["trace"].lower() not in re.findall(r"\w+", listed):  # as after a crash
                self._send(filled(dialect.add_trace, trace))
        self._send([setting for setting in dialect.settings if " " in setting])
        self._read_back()
        if self._transmitting:
            self._send(dialect.rf_on)
        self._configured, self._held = True, None

    def _read_back(self) -> None:
        dialect, settings, name = self._dialect, self._settings, self._session.name
        headers = {quantity: dialect.header_of(quantity) for quantity in READ_BACK}
        held = {key: self._number([f"{header}?"]) for key, header in headers.items() if header}
        frequency, power = held["frequency"], held["power"]
        if not math.isclose(frequency, self._frequency, rel_tol=FREQUENCY_TOLERANCE):
            raise Refused(
                f"{name} went to {frequency / 1e9:.9g} GHz, not {self._frequency / 1e9:.9g} GHz. "
                "Choose a frequency in its range."
            )
        if power > settings.max_power or abs(power - settings.power) > POWER_TOLERANCE_DB:
            raise Refused(
                f"{name} went to {power:g} dBm, not {settings.power:g} dBm. Choose a power in its "
                f"range, up to max_power ({settings.max_power:g} dBm)."
            )
        # Analysers round these two to what they have.
        self._points, bandwidth = int(held["points"]), held.get("bandwidth", settings.if_bandwidth)
        if self._points < 1 or bandwidth <= 0:
            raise Refused(f"{name} went to {self._points} points at {bandwidth:g} Hz. Check both.")
        reported = self._number(dialect.sweep_time) if dialect.sweep_time else 0.0
        self._sweep_time = max(reported, self._points / bandwidth)
        details = {
            "frequency": f"{frequency / 1e9:.9g} GHz",
            "power": f"{power:g} dBm",
            "if_bandwidth": f"{bandwidth:g} Hz",
            "points": str(self._points),
            "parameters": ", ".join(trace["parameter"] for trace in self._traces),
        }
        self.identity = replace(self.identity, details={**self.identity.details, **details})

    def _ask(self, query: Sequence[str], extra_time: float = 0.0) -> str:
        return self._session.ask(*filled(query, self._values), extra_time=extra_time)

    def _number(self, query: Sequence[str]) -> float:
        reply = self._ask(query)
        with suppress(ValueError):
            if abs(number := float(reply)) < SCPI_INFINITY:
                return number
        raise self._session.out_of_step(query[-1], reply)

    def _send(self, commands: Sequence[str]) -> None:
        """One at a time, so that an error names its command."""
        error_query = filled(self._dialect.error, self._values)
        for command in filled(commands, self._values):
            reply = self._session.ask("*CLS", command, *error_query)
            code = re.fullmatch(r"([+-]?\d+)\s*(,.*)?", reply)
            if code is None:
                raise self._session.out_of_step(error_query[-1], reply)
            if int(code[1]):
                raise Refused(
                    f"{self._session.name} refused {command}: {reply[:120]!a}. Check the "
                    "receiver's settings, ports and dialect against its manual."
                )


@contextmanager
def open_analyser(settings: VnaSettings, panel: Panel) -> Iterator[Analyser]:
    if panel.frequency is None:
        raise ConfigError("The analyser needs a frequency. Set `frequency` in the bench file.")
    with closing(Session(settings.address, settings.timeout)) as session:
        analyser = Analyser(session, settings, panel.frequency)
        with ending_with(analyser.restore):
            analyser.take_over()
            yield analyser


DRIVER = Driver(VnaSettings, open_analyser)
