"""An SCPI instrument that is borrowed: identified, set up, and given back as it was."""

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

from otadiag.errors import BenchError, ConfigError, RfMayBeOn, TransientError, warn
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel
from otadiag.model.text import quoted, shortened
from otadiag.model.units import gigahertz
from otadiag_drivers.emulation import EMULATED_SERIAL, marked_model
from otadiag_drivers.scpi.dialect import AUTO, Dialect, filled
from otadiag_drivers.scpi.settings import ScpiSettings
from otadiag_drivers.scpi.visa import Session

NO_DATA = 9.9e37  # from here up: SCPI's infinity, and its "not a number"
FREQUENCY_TOLERANCE = 1e-6
RECONNECT_PAUSE = 0.2
MODE_CHANGE = 20.0  # seconds; it loads another application
MAX_IDN_LENGTH = 200


class Refused(BenchError):
    """The instrument can't do what the settings ask."""


class Instrument:
    KIND: ClassVar[str]
    """What messages call it."""

    def __init__(self, settings: ScpiSettings, session: Session, panel: Panel) -> None:
        self._settings, self._session, self._panel = settings, session, panel
        self._values = self._placeholders()
        session.open()
        self._idn = session.ask("*IDN?")[:MAX_IDN_LENGTH]
        maker, model, serial, firmware = [*map(str.strip, self._idn.split(",")), "", "", ""][:4]
        kind = type(settings.commands)
        name = kind.name_for(maker, model) if settings.dialect == AUTO else settings.dialect
        if name is None and not (model and self._idn.isascii()):
            raise BenchError(
                f"{session.name} answered *IDN? with {quoted(self._idn)}, as no SCPI instrument "
                "would. Check the address and its port, and restart the instrument."
            )
        if name is None:
            raise ConfigError(
                f"{session.name} calls itself {quoted(self._idn)}, which fits no dialect. Set its "
                f"`dialect` to one of {', '.join(kind.built_in())}, or to custom with your own "
                "`commands`."
            )
        self._dialect: Dialect = settings.commands_for(name)
        if _version(firmware) < _version(oldest := self._dialect.min_firmware):
            raise BenchError(
                f"{session.name} runs version {firmware or 'unknown'!a}, which lacks commands "
                f"that otadiag needs. Update its software to {oldest} or later."
            )
        self.simulated = serial == EMULATED_SERIAL
        # Calibrations are matched on the model. The maker's name changes with the firmware.
        self.identity = Identity(
            marked_model(model or maker, serial),
            serial=serial,
            firmware=firmware,
            address=settings.address,
            details={"maker": maker, "dialect": name},
        )
        self._saved: dict[str, str] = {}
        self._configured = False

    @classmethod
    @contextmanager
    def open(cls, settings: ScpiSettings, panel: Panel) -> Iterator[Self]:
        with closing(Session(cls.KIND, settings.address, settings.timeout)) as session:
            instrument = cls(settings, session, panel)
            try:
                instrument._take_over()
                yield instrument
            except BaseException as failure:
                try:
                    instrument._give_back(failure.add_note)
                except RfMayBeOn:
                    RfMayBeOn.add_to(failure)
                raise
            instrument._give_back(warn)

    def _placeholders(self) -> dict[str, str]:
        return {"frequency": f"{self._frequency:.0f}"}

    @property
    def _frequency(self) -> float:
        if self._panel.frequency is None:
            raise ConfigError(
                f"The {self.KIND} needs a frequency. Set `frequency` in the bench file."
            )
        return self._panel.frequency

    def _take_over(self) -> None:
        try:
            self._insist(self._check_online)
            self._make_safe()
            try:
                self._insist(self._note_users_set_up)
            except TransientError as error:  # an unknown query gets no reply
                raise BenchError(
                    f"{error} If all that is in order, it is in another measurement mode, or its "
                    "`dialect` does not fit it."
                ) from error
            self._insist(self._configure)
        except Refused as error:
            raise ConfigError(str(error)) from error

    def _check_online(self) -> None:
        offline = self._dialect.offline
        if offline and self._ask(offline.query) == offline.reply:
            raise BenchError(f"{self._session.name} says {offline.reply!r}. Connect its hardware.")

    def _make_safe(self) -> None:
        """Before any setting is changed."""

    def _prepare(self) -> None:
        for line in self._dialect.mode:
            header, _, wanted = line.partition(" ")
            if self._ask([f"{header}?"]) != wanted:  # choosing it anew would reset it
                self._await([f"{line};*OPC?"], MODE_CHANGE)
        self._send(self._dialect.prepare)

    def _note_users_set_up(self) -> None:
        self._prepare()
        headers = [setting.split()[0] for setting in self._dialect.settings]
        self._saved = {header: self._ask([f"{header}?"]) for header in headers}

    def _configure(self) -> None:
        self._send(self._settings_to_send())
        self._read_back()
        self._configured = True

    def _settings_to_send(self) -> list[str]:
        return [setting for setting in self._dialect.settings if " " in setting]

    def _read_back(self) -> None:
        self._note(frequency=gigahertz(self._tuned_to("frequency", self._frequency)))

    def _tuned_to(self, quantity: str, wanted: float) -> float:
        held = self._held_value(quantity, wanted)
        if not math.isclose(held, wanted, rel_tol=FREQUENCY_TOLERANCE):
            raise Refused(
                f"{self._session.name} went to {gigahertz(held)}, not {gigahertz(wanted)}. "
                "Choose a frequency in its range."
            )
        return held

    def _held_value(self, quantity: str, otherwise: float) -> float:
        header = self._dialect.header_of(quantity)
        return self._number([f"{header}?"]) if header else otherwise

    def _note(self, **details: str) -> None:
        self.identity = replace(self.identity, details={**self.identity.details, **details})

    def _give_back(self, complain: Callable[[str], object]) -> None:
        """A setting that does not return is worth a warning, but not the verdict."""
        try:
            for step in self._restoring_steps():
                try:
                    self._insist(step)
                except Refused as refusal:
                    complain(f"A setting was not put back. {refusal}")
        except TransientError:
            complain(f"{self._session.name} stopped answering, so its settings were not put back.")

    def _restoring_steps(self) -> list[Callable[[], None]]:
        return [partial(self._put_back, *saved) for saved in reversed(self._saved.items())]

    def _put_back(self, header: str, value: str) -> None:
        # Setting one anew can have effects of its own, such as starting a sweep.
        if self._ask([f"{header}?"]) != value:
            self._send([f"{header} {value}"])

    def _insist(self, step: Callable[[], object]) -> None:
        """Once more on a new connection, for the steps that no orchestrator repeats."""
        try:
            step()
        except TransientError:  # a dropped connection shows only when it is used
            self._connect()
            step()

    def _be_ready(self) -> None:
        """After a lost connection, set everything again: the instrument may have restarted."""
        self._session.hurried = False
        self._connect()
        if not self._configured:
            self._make_safe()
            self._prepare()
            self._configure()

    def _connect(self) -> None:
        if not self._session.is_open:
            with self._reconnecting():
                idn = self._session.ask("*IDN?")[:MAX_IDN_LENGTH]
            if idn != self._idn:
                raise self._session.out_of_step("*IDN?", idn)

    @contextmanager
    def _reconnecting(self) -> Iterator[None]:
        self._configured = False
        try:
            self._session.open()
            yield
        except TransientError:
            time.sleep(min(RECONNECT_PAUSE, self._settings.timeout))  # or all tries go in a blink
            raise

    def _await(self, query: Sequence[str], seconds: float) -> None:
        """Ask a step that replies 1 once it has ended."""
        if (done := self._ask(query, extra_time=seconds)) not in ("1", "+1"):
            raise self._session.out_of_step(query[-1], done)

    def _ask(self, query: Sequence[str], extra_time: float = 0.0) -> str:
        return self._session.ask(*filled(query, self._values), extra_time=extra_time)

    def _number(self, query: Sequence[str]) -> float:
        return self._as_number(self._ask(query), query)

    def _as_number(self, reply: str, query: Sequence[str]) -> float:
        with suppress(ValueError):
            if abs(number := float(reply.lower().removesuffix("dbm"))) < NO_DATA:
                return number
        raise self._session.out_of_step(query[-1], reply)

    def _send(self, commands: Sequence[str]) -> None:
        """One at a time, so that an error names its command."""
        for command in filled(commands, self._values):
            if error := self._error_after("*CLS", command):
                raise Refused(
                    f"{self._session.name} refused {shortened(command)}: {shortened(error)}. "
                    "Check its settings, ports and dialect against its manual."
                )

    def _error_after(self, *commands: str) -> str | None:
        query = filled(self._dialect.error, self._values)
        reply = self._session.ask(*commands, *query)
        code = re.fullmatch(r"([+-]?\d{1,9})\s*(,.*)?", reply)
        if code is None:
            raise self._session.out_of_step(query[-1], reply)
        return reply if int(code[1]) else None


def _version(text: str) -> list[int]:
    return [int(part) for part in re.findall(r"[0-9]+", text)]
