"""A signal generator that sends one tone, as the bench's transmitter."""

from typing import ClassVar

from otadiag.errors import BenchError, TransientError, warn
from otadiag.plugin import Driver
from otadiag_drivers.scpi.alarms import Monitored
from otadiag_drivers.scpi.dialect import Query, SourceDialect
from otadiag_drivers.scpi.instrument import Refused
from otadiag_drivers.scpi.source import Source, SourceSettings


class GeneratorDialect(SourceDialect):
    TABLE: ClassVar = "generator/dialects.yaml"
    PLACEHOLDERS: ClassVar = ("frequency", "power")
    NEEDED_STEPS: ClassVar = ("rf_on", "rf_off")
    NEEDED_SETTINGS: ClassVar = ("frequency", "power")

    settled: Query = ()
    """Replies 1 once the output is steady."""
    is_on: Query = ()
    """Replies 1 while the output is switched on."""


class GeneratorSettings(SourceSettings):
    commands: GeneratorDialect = GeneratorDialect()


class Generator(Source, Monitored):
    KIND = "generator"
    _dialect: GeneratorDialect

    def rf_on(self) -> None:
        super().rf_on()
        if self._dialect.settled:
            self._await(self._dialect.settled, 0.0)
        self.verify_output()

    def verify_output(self) -> None:
        """It never switches RF on again: the reading that it vouches for is already taken."""
        if not self._session.is_open:
            self._connect()
            try:
                self._read_back()
            except Refused as error:
                raise BenchError(
                    f"{self._session.name} lost its settings in mid-run: it restarted, or another "
                    "program is using it. Check its supply, and run again."
                ) from error
        if alarm := self._alarm():
            raise alarm
        if (is_on := self._dialect.is_on) and not self._register(is_on):
            raise BenchError(
                f"{self._session.name} has its output off, though it was switched on. Look on its "
                "display for a tripped protection, and check that no one else is using it."
            )

    def _note_users_set_up(self) -> None:
        super()._note_users_set_up()
        try:
            self._insist(self._alarm)
        except TransientError:  # not every model of a family has the protection, or its query
            self._connect()
            self._dialect = self._dialect.model_copy(update={"alarms": ()})
            warn(
                f"{self._session.name} does not answer its `alarms`, so a tripped protection may "
                "go unnoticed. Set `alarms: []` under its `commands` to stop asking."
            )


DRIVER = Driver(GeneratorSettings, Generator.open)
